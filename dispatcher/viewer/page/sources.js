// Where entries and the time come from. A source has `city`, `start(model)` and `tick()`, which returns the time.

const POLL_MS = 500;
const PATIENCE_MS = 5000;

function showMode(text, isTrouble = false) {
  setText(byId("mode"), text);
  byId("mode").classList.toggle("trouble", isTrouble);
}

/** A finished run, held in the page itself. */
class Recording {
  static async open(base64) {
    const stream = new Blob([bytesOf(base64)]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Recording(await new Response(stream).json());
  }

  constructor(recording) {
    this.recording = recording;
    this.city = recording.city;
    this.now = recording.start;
    this.taken = 0;
    this.playedAtMs = null;
  }

  start(model) {
    const { start, end, figures } = this.recording;
    this.model = model;
    model.figures = figures;
    showMode("Report");
    byId("player").hidden = false;
    Object.assign(byId("slider"), { max: Math.ceil(end - start), value: 0 });
    byId("slider").addEventListener("input", (event) => (this.now = start + event.target.valueAsNumber));
    byId("play").addEventListener("click", () => {
      if (this.now >= end) this.now = start;
      this.setPlaying(this.playedAtMs === null);
    });
  }

  setPlaying(isPlaying) {
    this.playedAtMs = isPlaying ? performance.now() : null;
    setText(byId("play"), isPlaying ? "Pause" : "Play");
  }

  tick() {
    const { start, end, entries } = this.recording;
    if (this.playedAtMs !== null) {
      this.now = Math.min(end, this.now + ((performance.now() - this.playedAtMs) / 1000) * byId("pace").value);
      byId("slider").value = this.now - start;
      this.setPlaying(this.now < end);
    }
    if (entries[this.taken - 1]?.at > this.now) {
      this.model.clear();
      this.taken = 0;
    }
    while (entries[this.taken]?.at <= this.now) this.model.take(entries[this.taken++]);
    return this.now;
  }
}

async function ask(path, options = {}) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS), ...options });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** A running worker, asked twice a second for what has changed. */
class Live {
  static async open() {
    return new Live(await ask("map/city", { signal: null }));
  }

  constructor(city) {
    this.city = city;
    this.cursor = "";
    this.clock = { now: 0, speed: 0, readAtMs: 0 };
  }

  async start(model) {
    for (;;) {
      try {
        this.take(model, await ask(`map/changes?since=${this.cursor}`));
      } catch {
        // Vehicles stop where they are: moving on would pass off a guess as news.
        this.clock = { now: this.tick(), speed: 0, readAtMs: 0 };
        showMode("Not connected", true);
      }
      await new Promise((resume) => setTimeout(resume, POLL_MS));
    }
  }

  take(model, { city, cursor, complete, entries, zones, figures, now, speed }) {
    if (city !== this.city.identity) return location.reload();
    if (complete) model.clear();
    for (const entry of entries) model.take(entry);
    model.zones = new Set(zones);
    model.figures = figures;
    this.cursor = cursor;
    // An answer is always a little old. Following each one would make the vehicles twitch.
    if (speed !== this.clock.speed || Math.abs(now - this.tick()) > speed) {
      this.clock = { now, speed, readAtMs: performance.now() };
    }
    if (!zones.length) showMode("Starting or standing by");
    else showMode(speed === 1 ? "Live" : `Live, ${speed}× speed`);
  }

  tick() {
    return this.clock.now + ((performance.now() - this.clock.readAtMs) / 1000) * this.clock.speed;
  }
}
