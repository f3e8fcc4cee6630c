// The page about a comparison.

const COLOURS = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK];
const DASHES = [null, "7 3", "2 3", "9 3 2 3", "13 4"];

function comparisonPage(data) {
  const { heading, rows, verdict, notes } = data.table;
  const styled = (each, index) => ({
    ...each,
    colour: COLOURS[index % COLOURS.length],
    dash: DASHES[index % DASHES.length],
  });
  const algorithms = data.algorithms.map(styled).filter(({ runs }) => runs.length > 0);
  const [titles, ...body] = rows;
  const tuned = data.algorithms.filter(({ params }) => params.length > 0);
  const paramsRow = ({ name, params }) => [wrapping(name), element("code.wrap", params.join(", "))];
  const figures = () => [
    convergenceFigure(data, algorithms),
    finalFigure(data, algorithms),
    data.level !== null && successFigure(data, algorithms),
  ];
  return [
    element(
      "header",
      element("h1", data.name ?? "Comparison"),
      note(heading),
      element("p.verdict", verdict.replaceAll("`", "")),
    ),
    section(
      "standings",
      "Standings",
      wideTable([titles, ...body.map(([name, ...cells]) => [wrapping(name), ...cells])]),
      note(["Evaluations and time are medians of the runs.", ...notes].join(" ").replaceAll("`", "")),
    ),
    algorithms.length > 0 && section("charts", "Charts", figures()),
    provenance(
      data,
      tuned.length > 0 && [element("h3", "Parameters"), table([["algorithm", "set to"], ...tuned.map(paramsRow)])],
      note("The study, as the first run recorded it. The others differ in their seed and algorithm."),
    ),
  ];
}

/** An axis for `values` that shows how they close in on the best of them, wherever that lies. */
function closingAxis(data, values) {
  const best = (data.maximize ? d3.max : d3.min)(finite(values));
  const gap = (value) => Math.min(Math.abs(value - best), Number.MAX_VALUE);
  const origin = best === data.target ? "the target" : `the best ${data.objective}`;
  const gaps = logAxis(`distance from ${origin}, ${rounded(best)}`, finite(values).map(gap));
  const plain = fittingAxis(data.objective, values, best);
  const medians = finite(data.algorithms.map(({ quartiles }) => quartiles[1]));
  const crowded = medians.filter((median) => Math.abs(plain.at(median) - plain.at(best)) < 0.02).length > 1;
  const control = checkbox("distance from the best value, on a log scale", crowded && gaps.isLog);
  return [control, () => (control.read() ? { ...gaps, at: (value) => gaps.at(gap(value)) } : plain)];
}

function convergenceFigure(data, algorithms) {
  const values = algorithms.flatMap(({ curve }) => curve.flat());
  if (finite(values).length === 0) return note("Too few runs found a feasible point to draw their convergence.");
  const [target, last] = [drawnTarget(data), data.moments.at(-1)];
  const [yControl, yAxis] = closingAxis(data, [...values, target]);
  const pointsOf = ({ name, curve }) =>
    curve.map((quartiles, index) => ({ name, quartiles, moment: data.moments[index] }));
  const medians = algorithms.map((each) => pointsOf(each).filter(({ quartiles }) => quartiles[1] !== null));
  const readers = { evaluation: ({ moment }) => moment, place: ({ quartiles }) => yAxis().at(quartiles[1]) };
  const [xControl, xAxis] = evaluationControl(last, settlesEarly(medians, readers, last));
  const remark = [
    "Lines are medians, and bands reach from the lower to the upper quartile. A line starts once over half the runs are feasible.",
    data.noisy && "The model is noisy: these are the best single samples, which are partly luck.",
  ]
    .filter(Boolean)
    .join(" ");
  const title = ({ name, moment, quartiles: [lower, median, upper] }) =>
    `${name} after ${counted(moment, "evaluation")}\nmedian ${exact(median)}\nquartiles ${rounded(lower)} .. ${rounded(upper)}`;
  return figure("Best value so far", { keys: algorithms, controls: [xControl, yControl], remark }, (width) => {
    const [x, y] = [xAxis(), yAxis()];
    // A quartile that falls on an infeasible run lies at the worse edge.
    const worse = data.maximize && !yControl.read() ? 0 : 1;
    const at =
      (index, missing) =>
      ({ quartiles }) =>
        quartiles[index] === null ? missing : y.at(quartiles[index]);
    const place = { x: ({ moment }) => x.at(moment), y: at(1, NaN) };
    const band = (each) => pointsOf(each).filter(({ quartiles }) => quartiles.some(Number.isFinite));
    return chart(width, { x, y, height: 380 }, [
      algorithms.map((each) =>
        Plot.areaY(band(each), {
          x: place.x,
          y1: at(0, worse),
          y2: at(2, worse),
          fill: each.colour,
          fillOpacity: 0.16,
        }),
      ),
      target === null ? [] : levelLine(y.at(target), "target"),
      algorithms.map((each) =>
        Plot.line(pointsOf(each), { ...place, stroke: each.colour, strokeDasharray: each.dash, strokeWidth: 2 }),
      ),
      hover(algorithms.flatMap(pointsOf), { ...place, title }),
    ]);
  });
}

function finalFigure(data, algorithms) {
  const feasible = ({ runs }) => runs.filter((run) => run.violation === 0);
  const values = algorithms.flatMap(feasible).map((run) => run.objective);
  if (values.length === 0) return note("No run found a feasible point.");
  const [control, xAxis] = closingAxis(data, values);
  const remark =
    "Each dot is a feasible run. A box reaches from the lower to the upper quartile, with a bar at the median.";
  return figure("Final values", { controls: [control], remark }, (width) => {
    const x = xAxis();
    const y = namedAxis(null, algorithms.map(({ name }) => name).reverse(), Math.floor(width / 24));
    const row = (index, offset = 0) => y.at(algorithms.length - 1 - index + offset);
    const points = algorithms.flatMap((each, index) =>
      feasible(each).map((run, order, runs) => ({
        ...run,
        each,
        y: row(index, 0.5 * ((order + 0.5) / runs.length - 0.5)),
      })),
    );
    const box = ({ quartiles, colour }, index) => {
      const [lower, median, upper] = quartiles.map((value) => (value === null ? null : x.at(value)));
      const worse = data.maximize && !control.read() ? 0 : 1;
      const span = { y1: row(index, -0.32), y2: row(index, 0.32) };
      return median === null
        ? []
        : [
            Plot.rect([0], {
              x1: lower ?? worse,
              x2: upper ?? worse,
              ...span,
              fill: colour,
              fillOpacity: 0.16,
              stroke: colour,
            }),
            Plot.ruleX([median], { ...span, stroke: BLACK, strokeWidth: 2.5 }),
          ];
    };
    const place = { x: (run) => x.at(run.objective), y: "y" };
    const title = (run) =>
      `${run.each.name}, seed ${run.seed}\n${data.objective} = ${exact(run.objective)}\n${counted(run.evaluations, "evaluation")}`;
    return chart(width, { x, y, height: 70 + 48 * algorithms.length, rows: algorithms.length }, [
      algorithms.map(box),
      Plot.dot(points, { ...place, fill: (run) => run.each.colour, r: 3 }),
      hover(points, { ...place, title }),
    ]);
  });
}

function successFigure(data, algorithms) {
  const last = data.moments.at(-1);
  const [control, xAxis] = evaluationControl(last, false);
  const y = percentAxis("share of runs");
  const stepsOf = ({ name, runs }) => {
    const moments = [1, ...d3.sort(finite(runs.map((run) => run.reached))), last];
    const reached = (moment) => runs.filter((run) => run.reached !== null && run.reached <= moment).length;
    return moments.map((moment) => ({ name, moment, reached: reached(moment), runs: runs.length }));
  };
  const title = ({ name, moment, reached, runs }) =>
    `${name}\n${reached} of ${runs} runs within ${counted(moment, "evaluation")}`;
  const caption =
    data.target === null
      ? `Runs that reach the leader's median, ${rounded(data.level)}`
      : `Runs that reach the target, ${exact(data.target)}`;
  const remark = data.target === null && "The study has no target; optiplug compare --target sets one.";
  return figure(caption, { keys: algorithms, controls: [control], remark }, (width) => {
    const x = xAxis();
    const place = { x: (step) => x.at(step.moment), y: (step) => y.at(step.reached / step.runs) };
    return chart(width, { x, y }, [
      algorithms.map((each) =>
        Plot.line(stepsOf(each), {
          ...place,
          stroke: each.colour,
          strokeDasharray: each.dash,
          strokeWidth: 2,
          curve: "step-after",
        }),
      ),
      hover(algorithms.flatMap(stepsOf), { ...place, title }),
    ]);
  });
}
