// The page about a run.

function runPage(data) {
  const hasCharts = data.best !== null && data.charted.length > 0;
  return [
    runHeader(data),
    data.answer && answerSection(data),
    data.trace.length > 0 && section("progress", "Progress", columns(progressFigures(data), historyFigure(data))),
    data.vectors.length > 0 && section("vectors", "Vector variables", columns(data.vectors.map(vectorFigure))),
    hasCharts &&
      section(
        "variables",
        "The objective against each variable",
        coverage(data),
        scatterPanels(data),
        parallelFigure(data),
      ),
    ...data.lists.map(listSection),
    data.failed > 0 && failureSection(data),
    data.evaluations > 0 && workerSection(data),
    provenance(data, ...repeatAdvice(data)),
  ];
}

function repeatAdvice({ changes }) {
  if (changes.length === 0) return [note("Save this study beside the files above, and give it to optiplug run.")];
  const row = ([after, change]) => [whole(after), element("code.wrap", change)];
  return [
    element("h3", "Changes on resuming"),
    table([["after evaluation", "change"], ...changes.map(row)]),
    note("This is the study as it was last resumed. To repeat the run, make the same changes at the same evaluations."),
  ];
}

function runHeader(data) {
  const { answer } = data;
  const facts = [
    ["status", "status", data.status.replace("-", " ")],
    answer && ["objective", answer.repeats ? `mean ${data.objective}` : data.objective, exact(answer.objective)],
    data.status === "infeasible" && ["violation", "violation", rounded(answer.violation)],
    ["evaluations", "evaluations", whole(data.evaluations)],
    ["failed", "failed", whole(data.failed)],
    ["time", "time", data.duration],
  ];
  const fact = ([id, name, value]) =>
    element("div", element("dt", cut(name, 40)), Object.assign(element("dd", value), { id: `fact-${id}` }));
  const lack = data.evaluations === 0 ? "Nothing was evaluated." : "No evaluation succeeded.";
  return element(
    "header",
    element("h1", data.name),
    note(`${aim(data)} with ${data.algorithm}, seed ${data.seed}`),
    element("dl", facts.filter(Boolean).map(fact)),
    element(
      "p",
      data.reason ? `The run stopped because ${data.reason}.` : "The run is still going.",
      !answer && ` ${lack}`,
    ),
    data.error && element("pre", data.error),
    ...data.warnings.map(({ message }) => element("p.warning", tag("warning", true), ` ${message}.`)),
    data.changes.length > 0 && note("It was resumed with changes, which are listed at the end of this page."),
    data.rejected > 0 &&
      note(
        `Points kept from the model by hard constraints, or by constraints without a value: ${whole(data.rejected)}.`,
      ),
    data.record !== "all" &&
      note("This run recorded only its improvements and its first failure, so the charts show only those."),
  );
}

function answerSection({ answer, status }) {
  const { variables, constraints, outputs } = answer;
  const gauge = (place) => {
    const mark = element("span");
    mark.style.left = `${100 * place}%`;
    return element("span.gauge", mark);
  };
  const variableRow = ({ name, value, range, place, bound }) => [
    wrapping(name),
    typeof value === "string" ? wrapping(value) : exact(value),
    bound && (bound === "fixed" ? bound : tag(`${bound} bound`)),
    range ? `${rounded(range[0] ?? "-∞")} .. ${rounded(range[1] ?? "∞")}` : "",
    place === null ? "" : gauge(place),
  ];
  const constraintRow = ({ name, value, margin, state }) => [
    wrapping(name),
    rounded(value),
    rounded(margin),
    state === "inactive" ? state : tag(state, state === "violated"),
  ];
  const part = (id, heading, { count, rows }, titles, row) =>
    count > 0 &&
    Object.assign(
      element(
        "div",
        element("h3", heading),
        table([titles, ...rows.map(row)]),
        count > rows.length && note(`And ${whole(count - rows.length)} more, which optiplug show --json prints.`),
      ),
      { id },
    );
  const tally = ({ notable, count }, what) => `${whole(notable)} of ${whole(count)} ${what}`;
  const held = tally(constraints, status === "feasible" ? "active" : "violated or active");
  return section(
    "answer",
    status === "feasible" ? "The answer" : "No feasible point: the least violating one",
    note(origin(answer)),
    element(
      "div.columns.tables",
      part(
        "answer-variables",
        `Variables: ${tally(variables, "on a bound")}`,
        variables,
        ["name", "value", "", "bounds", ""],
        variableRow,
      ),
      element(
        "div",
        part(
          "answer-constraints",
          `Constraints: ${held}`,
          constraints,
          ["constraint", "value", "margin", ""],
          constraintRow,
        ),
        constraints.count > 0 &&
          note("A margin is the distance from the nearer limit. A formula's value is its left side minus its right."),
        part("answer-outputs", "Outputs", outputs, ["name", "value"], ([name, value]) => [
          wrapping(name),
          exact(value),
        ]),
      ),
    ),
  );
}

function origin({ evaluation, repeats, standardError }) {
  if (repeats === null) return `Evaluation ${whole(evaluation)}.`;
  if (repeats === 0) return `Evaluation ${whole(evaluation)}, the best single sample of a noisy model.`;
  const error = standardError === null ? "" : `, with a standard error of ${rounded(standardError, 3)}`;
  return `The mean of ${counted(repeats, "repeat")} at the recommended point${error}.`;
}

/** Says what the charts leave out, if anything. */
function coverage({ results, evaluations, failed, charted, free, record }) {
  const parts = [
    record === "all" &&
      results.length < evaluations - failed &&
      `Charts of single points show the answer and a random ${whole(results.length)} of the ${whole(evaluations - failed)} results.`,
    charted.length < free && `${charted.length} of the ${whole(free)} free variables are charted.`,
  ].filter(Boolean);
  return parts.length > 0 && note(parts.join(" "));
}

function listSection({ name, count, rows }, index) {
  const row = ([objective, variables, remark]) => [rounded(objective), wrapping(variables), remark && wrapping(remark)];
  return section(
    `list-${index}`,
    `Reported by the algorithm: ${name}`,
    wideTable([["objective", "variables", "note"], ...rows.map(row)]),
    count > rows.length && note(`The best ${rows.length} of ${whole(count)}; optiplug show --json prints all.`),
  );
}

function failureSection(data) {
  const range = ({ name, min, max }) => `${name}: ${min === max ? rounded(min) : `${rounded(min)} .. ${rounded(max)}`}`;
  const others = { similar: "and the same with other numbers", various: "and other messages" };
  const row = ({ count, status, message, messages, first, ranges }) => [
    whole(count),
    status,
    [element("code.wrap", message), messages in others && element("span.note", others[messages])],
    whole(first),
    ranges.length > 0 ? ranges.map((each) => element("div", range(each))) : "",
  ];
  const recorded = d3.sum(data.causes, (cause) => cause.count);
  const shown = data.failedPoints.length;
  return section(
    "failures",
    "Failures",
    element(
      "p",
      `${whole(data.failed)} of ${counted(data.evaluations, "evaluation")} gave no result (${percent(data.failed / data.evaluations)}).`,
    ),
    wideTable([["count", "status", "cause", "first at", "only within"], ...data.causes.map(row)]),
    recorded < data.failed && note(`The other ${whole(data.failed - recorded)} were not recorded.`),
    data.charted.length > 0 && failureMap(data),
    shown < recorded && note(`The chart shows a random ${whole(shown)} of the failures; the table counts all.`),
  );
}

function workerSection({ workers, record }) {
  if (workers === null || record !== "all") {
    return section("workers", "Workers", note('Worker use is recorded only under log.record = "all".'));
  }
  const seconds = workers.step * workers.busy.length;
  const row = ([worker, count, busy]) => [
    whole(worker),
    whole(count),
    `${rounded(busy / count, 3)} s`,
    percent(busy / seconds),
  ];
  const titles = ["worker", "evaluations", "mean time of one", "time in the model"];
  return section("workers", "Workers", columns(workerFigure(workers), table([titles, ...workers.each.map(row)])));
}
