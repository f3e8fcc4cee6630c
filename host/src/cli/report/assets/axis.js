// Axes for values of any sign and size. The charting library sees only places from 0 to 1, since its
// own scales overflow near the largest numbers, and its logarithms take neither zero nor both signs.
//
// An axis is { label, at(value), ticks(count) }; a tick is [place, text]. One whose ticks make no sense
// without its label also has `ends`, two ticks that do.

const finite = (values) => values.filter(Number.isFinite);

/** The share of the way from `low` to `high`. Halving keeps the widest range finite. */
function share(value, low, high) {
  if (low === high) return 0.5;
  return Number.isFinite(high - low) ? (value - low) / (high - low) : (value / 2 - low / 2) / (high / 2 - low / 2);
}

/** Round numbers from `low` to `high`, or failing that those two. */
function roundTicks(low, high, count, integers) {
  const fair = (tick) => tick >= low && tick <= high && !(integers && tick % 1);
  const round = (high - low > 1e-300 ? d3.ticks(low / 10, high / 10, count) : [])
    .map((tick) => Number((10 * tick).toPrecision(14)))
    .filter(fair);
  return round.length > 1 ? round : [...new Set([low, high])];
}

function linearAxis(label, values, { integers = false, format = (tick) => rounded(tick, 9) } = {}) {
  const [low = 0, high = 0] = d3.extent(finite(values));
  const at = (value) => share(value, low, high);
  // Values that share their leading digits are counted from those, which the label then shows.
  const shared = low < high ? Math.floor(Math.log10(Math.abs(low) / (high - low))) : 0;
  const base = shared > 5 ? Number(low.toPrecision(shared - 1)) : 0;
  const ticks = (count) =>
    roundTicks(low - base, high - base, count, integers).map((tick) => [
      share(tick, low - base, high - base),
      format(tick),
    ]);
  if (base === 0) return { label, at, ticks };
  const ends = [low, high].map((end) => [at(end), exact(end)]);
  return { label: `${label} ${base > 0 ? "-" : "+"} ${exact(Math.abs(base))}`, at, ticks, ends };
}

/** How far values reach on the shorter side of zero; 0 if they keep to one side. */
function straddle(values) {
  const [low, high] = d3.extent(finite(values));
  return low < 0 && high > 0 ? Math.min(-low, high) : 0;
}

/**
 * Logarithmic in size, with zero a little below the least size. Values of both signs pass through zero
 * on a linear stretch, since a gap there would cut one cloud of points in two.
 */
function logAxis(label, values, { format = exact } = {}) {
  const [low, high] = d3.extent(finite(values));
  const decade = (value) => Math.log10(Math.abs(value));
  const decades = finite(values).filter(Boolean).map(decade);
  const crosses = straddle(values) > 0;
  const least = crosses ? Math.min(decade(straddle(values)), d3.median(decades)) : d3.min(decades);
  const most = d3.max(decades);
  if (!(most - least >= 1)) return linearAxis(label, values, { format });
  const softened = (above) => (above > 16 ? above : Math.log10(1 + 10 ** above));
  const reach = (above) => (crosses ? softened(above) : Math.max(0, above + (most - least) / 12));
  const warp = (value) => Math.sign(value) * reach(decade(value) - least);
  const at = (value) => share(warp(value), warp(low), warp(high));
  const ticks = (count) => {
    const step = Math.max(1, d3.tickStep(0, Math.abs(warp(high) - warp(low)), count));
    const powers = d3.range(Math.floor(least / step) * step, most + step, step);
    const factors = most - least < count / 2.5 ? [1, 2, 5] : [1];
    const sizes = powers.flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)));
    const clear = (size) => Math.log10(size) >= least && (low > 0 || high < 0 || at(size) - at(0) > 0.4 / count);
    const signed = sizes.filter(clear).flatMap((size) => [size, -size]);
    return [0, ...signed].filter((tick) => tick >= low && tick <= high).map((tick) => [at(tick), format(tick)]);
  };
  return { label: `${label} (log scale)`, at, ticks, isLog: true };
}

/**
 * Logarithmic if the largest value dwarfs the one that matters, `focus`, or most of the others. Amid
 * values of both signs, a small `focus` is only chance.
 */
function fittingAxis(label, values, focus) {
  const sizes = finite(values).filter(Boolean).map(Math.abs);
  const [least, most] = d3.extent(sizes);
  const dwarfs = most > 100 * Math.max(Math.abs(focus) || least, straddle(values)) || most > 1e4 * d3.median(sizes);
  return (dwarfs ? logAxis : linearAxis)(label, values);
}

function evaluationAxis(last, isLog) {
  const options = { integers: true, format: whole };
  return isLog && last >= 10
    ? logAxis("evaluations", [1, last], options)
    : linearAxis("evaluations", [0, last], options);
}

const percentAxis = (label) => linearAxis(label, [0, 1], { format: percent });

/** One place for each name; the values are indices. */
function namedAxis(label, names, length = 14) {
  const at = (index) => (index + 0.5) / names.length;
  const ticks = (count) => {
    const step = Math.ceil(names.length / count);
    return d3.range(0, names.length, step).map((index) => [at(index), cut(names[index], length)]);
  };
  return { label, at, ticks };
}

/** A variable's box, or where it has no bound, the `values` that it took. */
function variableAxis({ name, min, max, log, whole: integers, choices }, values) {
  if (choices.length > 0) return namedAxis(name, choices);
  return (log ? logAxis : linearAxis)(name, [min, max, ...values], { integers });
}
