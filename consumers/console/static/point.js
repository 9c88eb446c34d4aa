// One point at a time: the one that is being measured, and the one that was picked on the map.

import { amendButton } from "./amend.js";
import { byId, html, redraw, svg } from "./dom.js";
import { state } from "./link.js";
import { pickedPoint } from "./map.js";
import { counted, fixed, millimetres, percent } from "./words.js";

const AXES = ["x", "y", "z"];
const FLAGS = {
  unconverged: "short of the tolerance",
  doubted: "in doubt after a position check",
  odd: "odd beside its neighbours",
};

function figuresTable({ mean_text, rms_text, rms }) {
  if (state.survey?.live_note) return html("p", { class: "muted" }, state.survey.live_note);
  const hasRms = rms.some((each) => each !== null);
  const row = (name, axis) =>
    html("tr", {}, html("th", {}, `V${name}/U`), html("td", {}, mean_text[axis]), hasRms && html("td", {}, rms_text[axis]));
  const titles = ["95 %", "mean", hasRms && "rms"].filter(Boolean);
  return html("table", {}, html("tr", {}, titles.map((title) => html("th", {}, title))), AXES.map(row));
}

function headsTable(heads) {
  const row = ([name, means]) => html("tr", {}, html("th", {}, name), means.map((mean) => html("td", {}, mean.replace("± ", "±\u00a0"))));
  const titles = ["95 %", ...AXES.map((name) => `V${name}/U`)];
  return html("table", { id: "heads" }, html("tr", {}, titles.map((title) => html("th", {}, title))), heads.map(row));
}

const degrees = (radians) => `${fixed((radians * 180) / Math.PI, 1)}°`;
const extent = ({ dwell, n }) => `${counted(n, state.survey?.counts ?? "sample")} in ${fixed(dwell, 1)} s`;

function histogram({ title, n, from, to, heights }) {
  const [width, floor] = [120, 50];
  const outline = heights.map((height, bin) => `V${floor * (1 - height)}H${(width * (bin + 1)) / heights.length}`).join("");
  const decimals = Math.max(0, 1 - Math.floor(Math.log10(to - from)));
  return html(
    "figure",
    {},
    svg(
      "svg",
      { viewBox: `0 -2 ${width} ${floor + 16}`, role: "img", "aria-label": `Histogram of ${n} samples of ${title}` },
      svg("path", { class: "bars", d: `M0 ${floor}${outline}V${floor}z` }),
      svg("path", { class: "rule", d: `M0 ${floor}H${width}` }),
      svg("text", { class: "start", y: floor + 12 }, fixed(from, decimals)),
      svg("text", { class: "end", x: width, y: floor + 12 }, fixed(to, decimals)),
    ),
    html("figcaption", {}, title),
  );
}

/** Intervals shrink as the root of the time, so their scale is logarithmic. */
function convergence(steps, { tolerance, rms_tolerance, least, longest }, isRake) {
  const kinds = rms_tolerance ? ["mean", "rms"] : ["mean"];
  const traces = kinds.flatMap((kind) =>
    AXES.map((name, axis) => ({ kind, name, at: steps.map((step) => [step.dwell, step[kind]?.[axis]]).filter(([, u95]) => u95 > 0) })),
  ).filter(({ at }) => at.length);
  const targets = Object.entries({ target: tolerance, "rms target": rms_tolerance }).filter(([, value]) => value);
  const levels = [...traces.flatMap(({ at }) => at.map(([, u95]) => u95)), ...targets.map(([, value]) => value)];
  if (!levels.length) return null;
  const [low, high] = [Math.log10(Math.min(...levels) / 1.5), Math.log10(Math.max(...levels) * 2)];
  const [left, right, top, floor, end] = [50, 350, 16, 112, Math.max(longest, steps.at(-1).dwell)];
  const x = (dwell) => left + ((right - left) * dwell) / end;
  const y = (u95) => floor - ((floor - top) * (Math.log10(u95) - low)) / (high - low);
  const ticks = [-5, -4, -3, -2, -1, 0].flatMap((power) => (high - low > 1.6 ? [1] : [1, 2, 5]).map((each) => each * 10 ** power));
  return svg(
    "svg",
    { id: "convergence", viewBox: "0 -4 384 134", role: "img", "aria-label": "The 95 % sampling intervals against the dwell" },
    svg("text", { class: "start", y: 9 }, `${isRake ? "Widest" : "Sampling"} interval, ± % of U${rms_tolerance ? " (dotted: of the rms)" : ""}`),
    ticks.filter((tick) => y(tick) >= top && y(tick) <= floor).map((tick) => [
      svg("path", { class: "rule", d: `M${left} ${y(tick)}H${right}` }),
      svg("text", { class: "end", x: left - 4, y: y(tick) + 4 }, percent(tick)),
    ]),
    svg("path", { class: "rule", d: `M${left} ${top}V${floor}H${right}` + (tolerance ? `M${x(least)} ${top}V${floor}` : "") }),
    [0, end / 2, end].map((dwell) => svg("text", { x: x(dwell), y: floor + 14 }, `${Number(dwell.toFixed(1))} s`)),
    targets.map(([name, value], index) => [
      svg("path", { class: "target", d: `M${left} ${y(value)}H${right}` }),
      svg("text", { class: "end", x: right, y: y(value) + (index ? 11 : -4) }, `${name} ${percent(value)}`),
    ]),
    traces.map(({ kind, name, at }, index) => {
      const [lastX, lastY] = [x(at.at(-1)[0]), y(at.at(-1)[1])];
      return [
        svg("polyline", { class: `trace ${kind} ${name}`, points: at.map(([dwell, u95]) => `${x(dwell)},${y(u95)}`).join(" ") }),
        svg("circle", { class: `trace ${name}`, cx: lastX, cy: lastY, r: kind === "mean" ? 2 : 0.7 }),
        kind === "mean" && svg("text", { class: name, x: lastX + 9 * (index + 1), y: lastY + 4 }, name),
      ];
    }),
  );
}

export function drawInHand() {
  redraw(byId("in-hand"), [state.in_hand, state.survey?.id], ([shown]) => {
    if (state.survey?.purpose === "calibration") return html("p", { class: "muted" }, "A calibration has no live figures. Its charts come at its end.");
    if (!shown || !state.survey) return html("p", { class: "muted" }, "Nothing has been measured yet.");
    const { point, part, heads, final, converged, figures, steps, histograms } = shown;
    const isRake = heads.length > 0;
    const stage = converged ? "converged" : final ? "ended" : "so far";
    return [
      html("p", {}, html("b", {}, isRake ? "The rake" : `Point ${point}`), !isRake && part && `, ${part}`, `, ${stage}: ${extent(figures)}`),
      isRake ? headsTable(heads) : figuresTable(figures),
      isRake && histograms.length > 0 && html("p", { class: "muted" }, `Head ${part}, point ${point}, has the widest interval:`),
      html("div", { class: "histograms" }, histograms.map(histogram)),
      convergence(steps, state.survey.dwell, isRake),
    ];
  });
}

function windowRow({ id, pass, seconds, fault, rejected, pass_rejected }) {
  const notes = [
    `Window ${id}`,
    pass && `pass ${pass}`,
    seconds ? `${fixed(seconds, 1)} s` : !fault && "open",
    fault && `invalid: ${fault}`,
    rejected ? `rejected: ${rejected}` : pass_rejected && "rejected with its pass",
  ];
  return html("li", {}, html("div", {}, notes.filter(Boolean).join(", ")), !fault && amendButton(rejected ? "restore" : "reject", "window", id));
}

export function drawPicked() {
  const id = pickedPoint();
  redraw(byId("picked"), [state.survey?.id, id, state.point.get(id)], ([, , point]) => {
    if (!point) return html("p", { class: "muted" }, "Pick a point to see its figures, or to redo, reject or skip it.");
    const { position, angles, part, repeat, flags, windows, figures } = point;
    const ratio = Math.hypot(position[1], position[2]) / state.survey.particulars.propeller_radius;
    const angle = ((Math.atan2(position[1], position[2]) * 180) / Math.PI + 360) % 360;
    const notes = [point.state, ...flags.map((flag) => FLAGS[flag]), part && `${state.survey.part_noun} ${part}`, repeat && "the reference point", figures && extent(figures)];
    const types = [
      windows.length && "redo",
      windows.some((each) => !each.rejected) && "reject",
      point.state !== "skipped" && "skip",
      (point.state === "skipped" || windows.some((each) => each.rejected)) && "restore",
    ];
    return [
      html("p", {}, html("b", {}, `Point ${id}`), `: ${notes.filter(Boolean).join("; ")}`),
      html("p", { class: "muted" }, `Planned at r/R ${fixed(ratio, 3)}, θ ${fixed(angle, 1)}°: ${millimetres(position)} mm`),
      state.survey.purpose === "calibration" && angles && html("p", { class: "muted" }, `Yaw ${degrees(angles[1])}, pitch ${degrees(angles[2])}`),
      figures && figuresTable(figures),
      html("div", { class: "row" }, types.filter(Boolean).map((type) => amendButton(type, "point", id))),
      html("ul", { class: "list" }, windows.map(windowRow)),
    ];
  });
}
