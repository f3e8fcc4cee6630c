// Figures: a caption, a legend, and a chart that is drawn again whenever its width or a control changes.

// Okabe and Ito's colours, which stay apart under colour blindness. Shapes and dashes repeat each
// distinction for print in grey.
const [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY] = [
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#e69f00",
  "#cc79a7",
  "#56b4e9",
  "#000000",
  "#8c949c",
];
const CHARACTER_WIDTH = 7.5;
// A little wider than a sheet, so that charts shrink to fit it and their text stays readable.
const PRINT_WIDTH = 840;
// A hidden frame has no width at all, and leaves no room between the margins.
const LEAST_WIDTH = 200;

const redraws = [];

/** `draw(width)` returns the chart. `keys` are legend entries, and `controls` have it drawn again. */
function figure(caption, { keys = [], controls = [], remark }, draw) {
  const holder = element("div.chart");
  let width = 0;
  const redraw = () => holder.replaceChildren(draw(width));
  redraws.push((printing) => {
    const across = holder.closest(".panels") ? 3 : holder.closest(".columns") ? 2 : 1;
    const wanted = printing ? PRINT_WIDTH / across : Math.max(holder.clientWidth, LEAST_WIDTH);
    if (wanted === width) return;
    width = wanted;
    redraw();
  });
  controls.forEach((control) => control.addEventListener("change", redraw));
  const title = caption && element("figcaption", caption);
  return element("figure", title, keys.length > 0 && legend(keys), holder, controls, remark && note(remark));
}

function drawCharts() {
  let printing = false;
  const redrawAll = (forPrint) => {
    printing = forPrint;
    redraws.forEach((redraw) => redraw(printing));
  };
  redrawAll(false);
  addEventListener("resize", () => redrawAll(printing));
  addEventListener("beforeprint", () => redrawAll(true));
  addEventListener("afterprint", () => redrawAll(false));
}

function checkbox(text, checked) {
  const input = Object.assign(element("input"), { type: "checkbox", checked });
  return Object.assign(element("label", input, ` ${text}`), { read: () => input.checked });
}

function menu(text, names, selectedIndex) {
  const select = Object.assign(
    element(
      "select",
      names.map((name) => element("option", name)),
    ),
    { selectedIndex },
  );
  return Object.assign(element("label", `${text} `, select), { read: () => select.selectedIndex });
}

/** Each key is { name, colour }, with a `symbol` for points, or else an optional `dash` for a line. */
function legend(keys) {
  const swatch = ({ colour, symbol, dash }) => {
    const svg = d3
      .create("svg")
      .attr("width", symbol ? 14 : 28)
      .attr("height", 14);
    const path = svg
      .append("path")
      .attr("stroke", colour)
      .attr("stroke-width", symbol ? 1.5 : 2);
    const shape = symbol ? d3.symbol(symbol, 40)() : "M-7,0h28";
    path.attr("d", shape).attr("transform", "translate(7,7)").attr("stroke-dasharray", dash).attr("fill", colour);
    return svg.node();
  };
  return element(
    "div.legend",
    keys.map((key) => element("span", swatch(key), key.name)),
  );
}

/** A chart with the axes `x` and `y`, whose marks are placed by those axes' `at`. */
function chart(width, { x, y, height = 270, rows = Math.floor(height / 50), grid = true }, marks) {
  const longest = (ticks) => CHARACTER_WIDTH * d3.max([1, ...ticks.map(([, text]) => text.length)]);
  const yTicks = y.ticks(rows);
  const marginLeft = Math.min(longest(yTicks) + 14, width / 2);
  const room = width - marginLeft - 20;
  let xTicks = x.ticks(Math.max(2, Math.floor(room / 80)));
  while (xTicks.length > 2 && xTicks.length * (longest(xTicks) + 8) > room) {
    xTicks = xTicks.filter((_, index) => index % 2 === 0);
  }
  const scale = ({ label }, ticks, length) => {
    const texts = new Map(ticks);
    const fitted = label ? cut(label, Math.floor(length / 6)) : null;
    const tickFormat = (place) => texts.get(place);
    return { type: "linear", domain: [0, 1], inset: 7, ticks: [...texts.keys()], tickFormat, label: fitted, grid };
  };
  return Plot.plot({
    width,
    height,
    marginLeft,
    marginRight: Math.max(16, longest(xTicks) / 2),
    marginTop: y.label ? 26 : 18,
    marginBottom: x.label ? 40 : 24,
    style: { fontSize: "12px" },
    ariaLabel: [y.label, x.label].filter(Boolean).join(" against "),
    x: { ...scale(x, xTicks, room), labelAnchor: "center", labelArrow: "none" },
    y: { ...scale(y, yTicks, width), labelAnchor: "top", labelArrow: "none" },
    marks,
  });
}

/** Shows the `title` of the point nearest to the pointer. */
function hover(points, { x, y, title }, pointer = Plot.pointer) {
  // A line of steps has a value everywhere, however far its last step lies.
  const maxRadius = pointer === Plot.pointerX ? Infinity : 60;
  return Plot.tip(points, pointer({ x, y, title, lineWidth: 40, maxRadius }));
}

/** The target, for a chart of best values. Under noise those are samples, and only a mean can reach it. */
const drawnTarget = (data) => (data.noisy ? null : data.target);

/** A dashed, labelled line across a chart. */
function levelLine(place, text) {
  return [
    Plot.ruleY([place], { stroke: BLACK, strokeDasharray: "3 3" }),
    Plot.text([place], {
      y: (at) => at,
      text: () => text,
      dy: -8,
      stroke: "white",
      fill: BLACK,
    }),
  ];
}

/** Whether lines have all but reached their ends so early that a linear axis would show one stroke. */
function settlesEarly(lines, { evaluation, place }, last) {
  const settled = (line) => line.find((point) => Math.abs(place(point) - place(line.at(-1))) < 0.02);
  return d3.max(lines.map(settled).filter(Boolean), evaluation) < last / 10;
}

/** The control that makes the axis of evaluations logarithmic, and that axis. */
function evaluationControl(last, isLog) {
  const control = checkbox("evaluations on a log scale", isLog);
  return [control, () => evaluationAxis(last, control.read())];
}
