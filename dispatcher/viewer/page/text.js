// Putting words on the page. Everything goes in as textContent, so a user's text is never read as markup.

const byId = (id) => document.getElementById(id);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Fills a <dl> from [label, value] pairs, leaving out those without a value. */
function showPairs(list, pairs) {
  const shown = pairs.filter(([, value]) => value);
  while (list.children.length > shown.length) list.lastChild.remove();
  shown.forEach(([label, value], index) => {
    const row = list.children[index] ?? list.appendChild(element("div", element("dt"), element("dd")));
    setText(row.firstChild, label);
    setText(row.lastChild, value);
  });
}

/** Times in the fleet's own zone, wherever the reader is. */
function timeFormats(timeZone) {
  const format = (options) => {
    const formatter = new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium", ...options });
    return (seconds) => (seconds == null ? "" : formatter.format(seconds * 1000));
  };
  const time = format({});
  const secondsOfDay = (seconds) => time(seconds).split(":").reduce((sum, part) => 60 * sum + Number(part), 0) + (seconds % 1);
  return { time, dateAndTime: format({ dateStyle: "medium" }), secondsOfDay };
}

const formatSpan = (seconds) => (seconds < 90 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`);

/** Buttons of which exactly one is pressed. */
class Choice {
  constructor(group, onChange) {
    this.value = group.firstElementChild.dataset.choice;
    for (const button of group.children) {
      button.addEventListener("click", () => {
        for (const other of group.children) other.setAttribute("aria-pressed", other === button);
        this.value = button.dataset.choice;
        onChange(this.value);
      });
    }
  }
}

/** A list whose rows outlive updates, so that the focus and a click under way stay with what they were on. */
class Listbox {
  constructor(box, onPick) {
    this.box = box;
    this.onPick = onPick;
    this.rows = new Map();
    box.addEventListener("keydown", (event) => {
      const next = {
        ArrowDown: event.target.nextElementSibling,
        ArrowUp: event.target.previousElementSibling,
        Home: box.firstElementChild,
        End: box.lastElementChild,
      }[event.key];
      if (!next) return;
      event.preventDefault();
      next.focus();
    });
  }

  /** Each item has a unique `key`, a `target` to pick, a `tone` for its dot, a `name` and a `note`. */
  show(items, selected) {
    const keys = new Set(items.map((item) => item.key));
    for (const [key, row] of this.rows) {
      if (!keys.has(key)) {
        row.remove();
        this.rows.delete(key);
      }
    }
    const focused = this.box.contains(document.activeElement) ? document.activeElement : null;
    items.forEach((item, index) => {
      const row = this.rows.get(item.key) ?? this.makeRow(item);
      if (this.box.children[index] !== row) this.box.insertBefore(row, this.box.children[index]);
      row.tabIndex = (focused ? row === focused : index === 0) ? 0 : -1;
      row.setAttribute("aria-selected", item.target.kind === selected?.kind && item.target.id === selected.id);
      row.children[0].className = `dot ${item.tone}`;
      setText(row.children[1], item.name);
      setText(row.children[2], item.note);
    });
    if (focused && focused !== document.activeElement) focused.focus({ preventScroll: true });
  }

  makeRow(item) {
    const row = element("button", element("i"), element("span"), element("span"));
    row.setAttribute("role", "option");
    row.addEventListener("click", () => this.onPick(item.target));
    this.rows.set(item.key, row);
    return row;
  }
}
