// The orders that the history expects in each area, by the hour of its own clock.

class Demand {
  constructor({ timezone, area_m: areaM, areas }, roads) {
    this.areaM = areaM;
    this.areas = areas.map((area) => ({ point: roads.project(area.position), perHour: area.per_hour }));
    this.peak = Math.max(0.01, ...areas.map((area) => Math.max(...area.per_hour.flat())));
    this.clock = new Intl.DateTimeFormat("en", { timeZone: timezone, weekday: "short", hour: "numeric", hourCycle: "h23" });
    this.isShown = false;
  }

  /** The areas that expect any orders in the hour of this Unix time. */
  at(time) {
    const parts = Object.fromEntries(this.clock.formatToParts(time * 1000).map(({ type, value }) => [type, value]));
    const kind = { Sat: 1, Sun: 2 }[parts.weekday] ?? 0;
    const areas = this.areas.map(({ point, perHour }) => ({ point, perHour: perHour[kind][Number(parts.hour)] }));
    return areas.filter((area) => area.perHour > 0);
  }
}
