// Joins the parts, and paints whenever something has changed.

const REACH_PX = 14;
const TEXT_EVERY_MS = 250;
const NOTICE_MS = 4000;

class Viewer {
  constructor(source) {
    const formats = timeFormats(source.city.timezone);
    const pick = (target) => this.select(target);
    this.source = source;
    this.model = new Model(source.city);
    this.camera = new Camera(byId("map"), this.model.roads.bounds, (point) => this.click(point));
    this.painter = new Painter(this.model, this.camera);
    this.panel = new Panel(this.model, formats, pick, () => this.showText());
    this.details = new Details(this.model, formats, pick);
    this.timeline = new Timeline(this.model, formats, pick);
    this.tool = new Choice(byId("tools"), (tool) => byId("map").classList.toggle("acting", tool !== "select"));
    this.selection = null;
    this.textShownAtMs = -Infinity;

    setText(byId("component"), source.city.component);
    byId("tools").hidden = !source.city.takes_clicks;
    byId("demand").hidden = !this.model.demand;
    byId("demand").addEventListener("click", ({ target }) => this.toggleDemand(target));
    byId("zoom-in").addEventListener("click", () => this.camera.zoom(1.5));
    byId("zoom-out").addEventListener("click", () => this.camera.zoom(1 / 1.5));
    byId("zoom-fit").addEventListener("click", () => this.camera.fit());
    byId("deselect").addEventListener("click", () => pick(null));
    addEventListener("keydown", (event) => event.key === "Escape" && pick(null));
    source.start(this.model);
    this.frame();
  }

  frame() {
    requestAnimationFrame(() => this.frame());
    const hasChanged = this.model.settle(this.source.tick());
    this.painter.paintRoads();
    if (hasChanged || this.paintedView !== this.camera.view) this.painter.paintFleet(this.selection);
    this.paintedView = this.camera.view;
    this.isTextStale ||= hasChanged;
    if (this.isTextStale && performance.now() - this.textShownAtMs > TEXT_EVERY_MS) this.showText();
  }

  showText() {
    this.panel.show(this.selection);
    this.details.show(this.selection);
    this.timeline.show(this.selection);
    this.textShownAtMs = performance.now();
    this.isTextStale = false;
  }

  toggleDemand(button) {
    this.model.demand.isShown = !this.model.demand.isShown;
    button.setAttribute("aria-pressed", this.model.demand.isShown);
    this.painter.paintFleet(this.selection);
  }

  select(target) {
    this.selection = target;
    const point = this.model.find(target)?.point;
    if (point) this.camera.reveal(point);
    this.painter.paintFleet(target);
    this.showText();
  }

  click(point) {
    const { roads } = this.model;
    const reachM = REACH_PX / this.camera.view.scale;
    if (this.tool.value === "select") return this.select(this.model.nearest(point, reachM));
    if (this.tool.value === "order") return this.send("demo/order", roads.unproject(point));
    const edge = roads.nearestEdge(point, reachM);
    if (edge === null) return this.notify("There is no road there.");
    return this.send("demo/road", { edge, closed: roads.freedom(edge) > 0 });
  }

  async send(path, body) {
    try {
      const headers = { "Content-Type": "application/json" };
      const { notice, request } = await ask(path, { method: "POST", headers, body: JSON.stringify(body) });
      this.notify(notice);
      if (request) this.select({ kind: "request", id: request });
    } catch (error) {
      this.notify(`Not sent: ${error.message}`);
    }
  }

  notify(text) {
    Object.assign(byId("notice"), { textContent: text, hidden: false });
    clearTimeout(this.noticeTimer);
    this.noticeTimer = setTimeout(() => (byId("notice").hidden = true), NOTICE_MS);
  }
}

try {
  const recording = byId("recording").textContent;
  // On `window` for the console and for tests.
  window.viewer = new Viewer(await (recording ? Recording.open(recording) : Live.open()));
} catch (error) {
  showMode(`Cannot load: ${error.message}`, true);
  throw error;
}
