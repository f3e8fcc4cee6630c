// The charts of a run.

const KINDS = {
  infeasible: { name: "infeasible", colour: ORANGE, symbol: d3.symbolTriangle },
  feasible: { name: "feasible", colour: BLUE, symbol: d3.symbolCircle },
  failed: { name: "failed", colour: VERMILION, symbol: d3.symbolTimes },
  crashed: { name: "crashed", colour: PURPLE, symbol: d3.symbolPlus },
  timeout: { name: "timeout", colour: GREEN, symbol: d3.symbolSquare },
  answer: { name: "the answer", colour: BLACK, symbol: d3.symbolStar },
};

function kindOf(data, point) {
  if (point === data.best) return KINDS.answer;
  if (point.status !== "ok") return KINDS[point.status];
  return point.violation === 0 ? KINDS.feasible : KINDS.infeasible;
}

const kindsAmong = (data, points) =>
  Object.values(KINDS).filter((kind) => points.some((point) => kindOf(data, point) === kind));

/** The sampled results with the answer. */
function resultsOf(data) {
  const others = data.results.filter((point) => point.evaluation !== data.best?.evaluation);
  return data.best ? [...others, data.best] : others;
}

/** The axis of each charted variable. */
function variableAxes(data) {
  const points = [...resultsOf(data), ...data.failedPoints];
  return data.charted.map((variable, index) =>
    variableAxis(
      variable,
      points.map((point) => point.x[index]),
    ),
  );
}

/** What hovering over a point shows, with the charted variables that `indices` name. */
function describe(data, point, indices = []) {
  const variable = (index) => {
    const { name, choices } = data.charted[index];
    return `${name} = ${choices[point.x[index]] ?? exact(point.x[index])}`;
  };
  const isResult = point.objective !== null;
  return [
    `evaluation ${whole(point.evaluation)}${isResult ? "" : `: ${point.status}`}`,
    isResult && `${data.objective} = ${exact(point.objective)}`,
    point.violation > 0 && `violation ${rounded(point.violation)}`,
    ...[...new Set(indices)].map(variable),
  ]
    .filter(Boolean)
    .join("\n");
}

/** Points, each kind in its own shape and colour. */
function dots(data, points, place) {
  const style = (kind) => {
    if (kind === KINDS.answer) return { r: 6, fill: kind.colour, stroke: "white", strokeWidth: 1 };
    if (kind !== KINDS.feasible && kind !== KINDS.infeasible) return { r: 3, stroke: kind.colour, strokeWidth: 1.2 };
    return points.length > 200 ? { r: 2, fill: kind.colour, fillOpacity: 0.5 } : { r: 3, fill: kind.colour };
  };
  return kindsAmong(data, points).map((kind) =>
    Plot.dot(
      points.filter((point) => kindOf(data, point) === kind),
      { ...place, ...style(kind), symbol: kind.symbol },
    ),
  );
}

/** A value of the best point so far, as steps that go on to the run's end. */
function stepFigure(data, caption, steps, { y, value, colour, level, remark }) {
  const readers = { evaluation: (step) => step.evaluation, place: (step) => y.at(value(step)) };
  const [control, xAxis] = evaluationControl(data.last, settlesEarly([steps], readers, data.last));
  return figure(caption, { controls: [control], remark }, (width) => {
    const x = xAxis();
    const place = { x: (step) => x.at(step.evaluation), y: readers.place };
    return chart(
      width,
      { x, y },
      [
        level != null && levelLine(y.at(level), "target"),
        Plot.line([...steps, { ...steps.at(-1), evaluation: data.last }], {
          ...place,
          stroke: colour,
          strokeWidth: 2,
          curve: "step-after",
        }),
        Plot.dot(steps.slice(-1), { ...place, fill: colour, r: 4 }),
        hover(steps, { ...place, title: (step) => describe(data, step) }, Plot.pointerX),
      ].filter(Boolean),
    );
  });
}

function progressFigures(data) {
  const figures = [];
  const feasible = data.trace.filter((step) => step.violation === 0);
  const steps = feasible.length > 0 ? feasible : data.trace;
  const [values, final] = [steps.map((step) => step.objective), steps.at(-1).objective];
  const level = drawnTarget(data);
  const y = fittingAxis(data.objective, [...values, level], final);
  const caption = feasible.length > 0 ? "Best value so far" : "Value at the least violating point so far";
  const remark = data.noisy && "The model is noisy: this is the best single sample, which is partly luck.";
  figures.push(stepFigure(data, caption, steps, { y, value: (step) => step.objective, colour: BLUE, level, remark }));

  // A value that settles away from zero shows its late progress only as a distance from where it ends.
  const gap = (step) => Math.min(Math.abs(step.objective - final), Number.MAX_VALUE);
  const gaps = logAxis("distance from the final value", feasible.map(gap));
  const hidden = feasible.filter((step) => Math.abs(y.at(step.objective) - y.at(final)) < 0.01).length;
  if (gaps.isLog && hidden > 3 && !data.noisy) {
    figures.push(stepFigure(data, "Closing in", feasible, { y: gaps, value: gap, colour: BLUE }));
  }
  const approach = data.trace.slice(0, data.trace.length - feasible.length + 1);
  if (approach[0].violation !== 0) {
    const violation = (step) => step.violation ?? Number.MAX_VALUE;
    const axis = fittingAxis("violation", [0, ...approach.map(violation)], 0);
    const remark = feasible.length > 0 && `The first feasible point was evaluation ${whole(feasible[0].evaluation)}.`;
    figures.push(
      stepFigure(data, "Least violation so far", approach, { y: axis, value: violation, colour: VERMILION, remark }),
    );
  }
  return figures;
}

const objectiveAxis = (data, points) =>
  fittingAxis(
    data.objective,
    points.map((point) => point.objective),
    data.best.objective,
  );

function historyFigure(data) {
  const points = resultsOf(data);
  const y = objectiveAxis(data, points);
  const [control, xAxis] = evaluationControl(data.last, false);
  return figure("Values tried", { keys: kindsAmong(data, points), controls: [control] }, (width) => {
    const x = xAxis();
    const place = { x: (point) => x.at(point.evaluation), y: (point) => y.at(point.objective) };
    const title = (point) => describe(data, point);
    return chart(width, { x, y, height: 250 }, [dots(data, points, place), hover(points, { ...place, title })]);
  });
}

/** The objective against each charted variable. */
function scatterPanels(data) {
  const points = resultsOf(data);
  const y = objectiveAxis(data, points);
  const panel = (x, index) => {
    const place = { x: (point) => x.at(point.x[index]), y: (point) => y.at(point.objective) };
    const title = (point) => describe(data, point, [index]);
    return figure(null, {}, (width) =>
      chart(width, { x, y, height: 220 }, [dots(data, points, place), hover(points, { ...place, title })]),
    );
  };
  return [legend(kindsAmong(data, points)), element("div.panels", variableAxes(data).map(panel))];
}

/** Parallel coordinates, with the axes below one another so that many fit on a narrow page. */
function parallelFigure(data) {
  const sign = data.maximize ? -1 : 1;
  const sampled = resultsOf(data).slice(0, -1);
  const points = sampled.filter((_, index) => index % Math.ceil(sampled.length / 400) === 0);
  const feasible = d3.sort(
    points.filter((point) => point.violation === 0),
    (point) => -sign * point.objective,
  );
  const split = Math.floor(0.75 * feasible.length);
  const groups = [
    { name: "infeasible", colour: ORANGE, dash: "3 2", points: points.filter((point) => point.violation !== 0) },
    { name: "feasible", colour: SKY, points: feasible.slice(0, split) },
    { name: "the best quarter of those", colour: BLUE, points: feasible.slice(split) },
    { name: "the answer", colour: BLACK, points: [data.best] },
  ].filter((group) => group.points.length > 0);
  const axes = [objectiveAxis(data, [...points, data.best]), ...variableAxes(data)];
  const y = namedAxis(null, [data.objective, ...data.charted.map(({ name }) => name)].reverse());
  const row = (index) => y.at(axes.length - 1 - index);
  const corners = (point) =>
    [point.objective, ...point.x].map((value, index) => ({ point, index, x: axes[index].at(value), y: row(index) }));
  const lines = ({ points, colour, dash }) => {
    const weight = colour === BLACK ? { strokeWidth: 2.5 } : { strokeWidth: 1, strokeOpacity: 0.35 };
    return Plot.line(points.flatMap(corners), {
      x: "x",
      y: "y",
      z: "point",
      stroke: colour,
      strokeDasharray: dash,
      ...weight,
    });
  };
  const title = ({ point, index }) => describe(data, point, index > 0 ? [index - 1] : []);
  const anchor = ({ x }) => (x < 0.05 ? "start" : x > 0.95 ? "end" : "middle");
  return figure("Parallel coordinates", { keys: groups }, (width) => {
    const ticks = axes.flatMap((axis, index) =>
      (axis.ends ?? axis.ticks(Math.max(3, Math.floor(width / 170)))).map(([x, text]) => ({ x, y: row(index), text })),
    );
    const layout = {
      x: { at: Number, ticks: () => [] },
      y,
      height: 50 + 48 * axes.length,
      rows: axes.length,
      grid: false,
    };
    return chart(width, layout, [
      groups.map(lines),
      Plot.ruleY(
        axes.map((_, index) => row(index)),
        { stroke: BLACK },
      ),
      Plot.dot(ticks, { x: "x", y: "y", r: 1.5, fill: BLACK }),
      d3.groups(ticks, anchor).map(([textAnchor, texts]) =>
        Plot.text(texts, {
          x: "x",
          y: "y",
          text: "text",
          textAnchor,
          dy: -9,
          fill: BLACK,
          stroke: "white",
          fontSize: 11,
        }),
      ),
      hover(groups.flatMap((group) => group.points).flatMap(corners), { x: "x", y: "y", title }),
    ]);
  });
}

/** A vector variable as a curve over its elements. Where those are slopes, their running sum is the shape. */
function vectorFigure({ name, log, elements, min, max, curves }) {
  const styles = [
    [GREY, "2 3"],
    [ORANGE, "6 3"],
    [GREEN, "8 3 2 3"],
    [PURPLE, "12 3"],
  ];
  const series = curves.map(({ evaluation, values }, index) => {
    if (index === curves.length - 1) return { name: "the answer", colour: BLUE, weight: 2.5, values };
    const [colour, dash] = styles[index];
    return { name: `evaluation ${whole(evaluation)}`, colour, dash, weight: 1.2, values };
  });
  const [low, high] = d3.extent(curves.flatMap((curve) => curve.values));
  const inView = (bound) => (bound !== null && bound >= low && bound <= high ? bound : NaN);
  const bounds = [min, max]
    .map((side) => ({ name: "bound", colour: BLACK, dash: "1 3", weight: 1, values: side.map(inView) }))
    .filter(({ values }) => values.some(Number.isFinite));
  const summing = checkbox("running sum", false);
  const size = elements.at(-1) + 1;
  const controls = elements.length === size ? [summing] : [];
  const remark = elements.length < size && `${whole(elements.length)} of its ${whole(size)} elements are drawn.`;
  return figure(`The vector ${name}`, { keys: [...series, ...bounds.slice(0, 1)], controls, remark }, (width) => {
    const summed = (curve) => ({ ...curve, values: [...d3.cumsum(curve.values)] });
    const [drawn, label] = summing.read() ? [series.map(summed), `sum of ${name}`] : [[...bounds, ...series], name];
    const x = linearAxis("element", elements, { integers: true });
    const y = (log ? logAxis : linearAxis)(
      label,
      drawn.flatMap((curve) => curve.values),
    );
    const pointsOf = (curve) => curve.values.map((value, index) => ({ curve, element: elements[index], value }));
    const place = {
      x: (point) => x.at(point.element),
      y: (point) => (Number.isFinite(point.value) ? y.at(point.value) : NaN),
    };
    const title = (point) => `${point.curve.name}\n${label}[${point.element}] = ${exact(point.value)}`;
    return chart(width, { x, y, height: 300 }, [
      drawn.map((curve) =>
        Plot.line(pointsOf(curve), {
          ...place,
          stroke: curve.colour,
          strokeWidth: curve.weight,
          strokeDasharray: curve.dash,
        }),
      ),
      hover(drawn.flatMap(pointsOf), { ...place, title }),
    ]);
  });
}

/** Failures among the other points, over two variables; with only one, over it and the evaluations. */
function failureMap(data) {
  const points = [...resultsOf(data), ...data.failedPoints];
  const axes = [...variableAxes(data), evaluationAxis(data.last, false)];
  const names = [...data.charted.map(({ name }) => name), "evaluation"];
  const [first, second = first] = new Set([...data.suspects.map((name) => names.indexOf(name)), ...names.keys()]);
  const controls = [menu("across", names, first), menu("up", names, second)];
  return figure("Where they fall", { keys: kindsAmong(data, points), controls }, (width) => {
    const indices = controls.map((control) => control.read());
    const [x, y] = indices.map((index) => (point) => axes[index].at(point.x[index] ?? point.evaluation));
    const title = (point) =>
      describe(
        data,
        point,
        indices.filter((index) => index < data.charted.length),
      );
    const layout = { x: axes[indices[0]], y: axes[indices[1]], height: 360 };
    return chart(width, layout, [dots(data, points, { x, y }), hover(points, { x, y, title })]);
  });
}

function workerFigure({ count, step, busy }) {
  const seconds = step * busy.length;
  const units = [
    ["hours", 3600],
    ["minutes", 60],
    ["seconds", 1],
    ["milliseconds", 1e-3],
  ];
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? units.at(-1);
  const x = linearAxis(`time, ${unit}`, [0, seconds / size]);
  const y = linearAxis("workers in the model", [0, count, d3.max(busy)]);
  const place = { x: (_, index) => index / busy.length, y: y.at };
  const title = (value, index) =>
    `${rounded(value, 3)} of ${count} busy\nfrom ${rounded((index * step) / size, 3)} ${unit}`;
  return figure("Worker use over time", {}, (width) =>
    chart(width, { x, y, height: 220 }, [
      Plot.areaY([...busy, busy.at(-1)], { ...place, fill: SKY, fillOpacity: 0.5, curve: "step-after" }),
      Plot.line([...busy, busy.at(-1)], { ...place, stroke: BLUE, curve: "step-after" }),
      levelLine(y.at(count), counted(count, "worker")),
      hover(busy, { ...place, title }, Plot.pointerX),
    ]),
  );
}
