// The parts that both kinds of page are built from. Text enters the page only as text nodes.

/** An element. `tag` may carry classes, as in "p.note". Children that are false or null are left out. */
function element(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  classes.forEach((name) => node.classList.add(name));
  node.append(...children.flat().filter((child) => child !== false && child != null));
  return node;
}

const note = (text) => element("p.note", text);
const wrapping = (text) => (text.length > 24 ? element("span.wrap", text) : text);
const tag = (text, bad) => element(bad ? "span.tag.bad" : "span.tag", text);
const columns = (...children) => element("div.columns", ...children);

function section(id, title, ...children) {
  return Object.assign(element("section", element("h2", title), ...children), { id });
}

/** A table whose first row holds the titles. A column with nothing below its title is left out. */
function table([titles, ...rows]) {
  const used = (_, column) => rows.some((row) => row[column] !== "");
  const line = (cell, row) =>
    element(
      "tr",
      row.filter(used).map((content) => element(cell, content)),
    );
  const body = element(
    "tbody",
    rows.map((row) => line("td", row)),
  );
  const grid = element("table", element("thead", line("th", titles)), body);
  return element(rows.length > 20 ? "div.table.long" : "div.table", grid);
}

/** A table with too many columns for a narrow screen, where each row becomes a list of titled cells. */
function wideTable(rows) {
  const holder = table(rows);
  const titles = holder.querySelectorAll("th");
  holder.querySelectorAll("td").forEach((cell) => (cell.dataset.title = titles[cell.cellIndex].textContent));
  holder.classList.add("wide");
  return holder;
}

/** A number with every digit that it needs to read back exactly. Text stays as it is. */
function exact(value) {
  if (typeof value !== "number") return value ?? "-";
  const size = Math.abs(value);
  const isPlain = size === 0 || (size >= 1e-4 && size < 1e6) || (size >= 1 && size < 1e15 && value % 1e5 !== 0);
  return isPlain ? String(value) : value.toExponential().replace("e+", "e");
}

function rounded(value, digits = 6) {
  const short = typeof value === "number" ? Number(value.toPrecision(digits)) : NaN;
  return exact(Number.isFinite(short) ? short : value);
}

const whole = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => `${rounded(100 * share, 3)}%`;
const cut = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
const aim = (data) => `${data.maximize ? "Maximising" : "Minimising"} ${data.objective}`;

/** The study and the plugins, which are all that is needed to repeat a run. */
function provenance(data, ...advice) {
  const file = ({ path, sha256 }) => element("code.wrap", `${path}  ${sha256}`);
  const plugins = d3.groups(data.plugins, ({ kind, name, files }) => JSON.stringify([kind, name, files]));
  const rows = plugins
    .map(([, [first]]) => first)
    .map(({ kind, name, version, files }) => [
      kind,
      wrapping(name),
      wrapping(version || "-"),
      files.length > 0 ? files.map(file) : "bundled",
    ]);
  return section(
    "provenance",
    "To repeat it",
    wideTable([["plugin", "name", "version", "files and their SHA-256"], ...rows]),
    ...advice,
    element("pre", data.study),
  );
}

/** Fills the page with what `build` makes of the embedded data. */
function show(build) {
  const data = JSON.parse(document.getElementById("data").textContent);
  const generator = document.querySelector("meta[name=generator]").content;
  document.title = `${data.name}: optiplug report`;
  document.querySelector("main").append(...build(data).filter(Boolean), note(`Written by ${generator}.`));
  drawCharts();
}
