// The clock, the figures and the list beside the map.

const MAX_ROWS = 200;
// What needs a person comes first.
const URGENCY = ["stranded", "unassigned", "aboard", "assigned", "rejected", "delivered", "cancelled"];

class Panel {
  constructor(model, formats, onPick, onChange) {
    this.model = model;
    this.formats = formats;
    this.tab = new Choice(byId("tabs"), onChange);
    this.list = new Listbox(byId("list"), onPick);
    byId("filter").addEventListener("input", onChange);
  }

  show(selection) {
    const vehicles = [...this.model.vehicles.values()];
    const requests = [...this.model.requests.values()];
    setText(byId("clock"), this.formats.dateAndTime(this.model.now || null));
    const count = (items, test) => items.filter(test).length.toString();
    showPairs(byId("figures"), [
      ["Vehicles at work", `${count(vehicles, (each) => each.next < each.moves.length)} of ${vehicles.length}`],
      ["Open requests", count(requests, (each) => OPEN.has(each.status))],
      ...this.model.figures,
    ]);
    const wanted = byId("filter").value.trim().toLowerCase();
    const matches = (...texts) => texts.some((text) => text?.toLowerCase().includes(wanted));
    const isVehicles = this.tab.value === "vehicle";
    const found = isVehicles
      ? vehicles.filter((each) => matches(each.id, each.zone, DOING[each.doing]))
      : requests
          .filter((each) => matches(each.id, each.status, each.reason, each.vehicle, each.lateS ? "late" : null))
          .sort((a, b) => URGENCY.indexOf(a.status) - URGENCY.indexOf(b.status));
    this.list.show(found.slice(0, MAX_ROWS).map(isVehicles ? vehicleRow : (each) => this.requestRow(each)), selection);
    setText(byId("more"), found.length > MAX_ROWS ? `${found.length - MAX_ROWS} more; filter to find them.` : "");
  }

  requestRow(request) {
    return {
      key: `request ${request.id}`,
      target: { kind: "request", id: request.id },
      tone: requestTone(request),
      name: request.id,
      note: [request.status, request.reason ?? this.formats.time(request.eta)].filter(Boolean).join(" · "),
    };
  }
}
