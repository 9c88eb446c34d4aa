// The survey's panel: plans, conditions, pause and resume, arming, notes and more points.

import { REASON, amend } from "./amend.js";
import { isOpen, isRunning, needsControl, needsOpenSurvey, needsOperator, needsSurvey, wire } from "./buttons.js";
import { dialog } from "./dialog.js";
import { byId, html, setText, svg, toast } from "./dom.js";
import { ask, state } from "./link.js";
import { disc, fitting } from "./map.js";
import { askAndConfirm } from "./question.js";
import { placeFields, placeOf } from "./traverse.js";
import { counted, forecastRange, forecastText, percent, sentence } from "./words.js";

const LARGEST_PLAN = 1 << 20;
const FIRST_PASS = {
  name: "first_pass",
  label: "The first pass is for",
  size: "half",
  options: { survey: "the survey", dummy: "a dummy run", calibration: "calibration", "free-stream": "the free stream" },
};

const sayOpened = ({ survey, points }) => toast(`Opened ${survey}, with ${counted(points, "point")}.`);

/** Return a file's bytes in base 64. The server decodes them as the command line does. */
async function contentsOf(file) {
  if (file.size > LARGEST_PLAN) throw new Error(`${file.name}: larger than the limit of 1 MiB`);
  return btoa(Array.from(new Uint8Array(await file.arrayBuffer()), (byte) => String.fromCharCode(byte)).join(""));
}

function route({ paths, particulars }) {
  const zoom = fitting(paths.flat(), particulars);
  const ways = paths.map((path) => path.map(([, y, z]) => `${y * zoom} ${-z * zoom}`));
  return svg(
    "svg",
    { viewBox: "-250 -256 500 501", role: "img", "aria-label": "The plan's points, joined in the order of measuring" },
    disc(particulars, zoom),
    svg("path", { class: "route", d: ways.map((spots) => `M${spots.join("L")}`).join("") }),
    svg("path", { class: "planned", d: ways.flat().map((spot) => `M${spot}h0`).join("") }),
  );
}

function priceTable(prices) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html(
    "table",
    {},
    row("th", ["tolerance, of U", "would take about", "points short of it"]),
    prices.map((price) => row("td", [`± ${percent(price.tolerance)}`, forecastText(price), price.points_short])),
  );
}

async function previewPlan(file) {
  const plan = { file: file.name, contents: await contentsOf(file) };
  toast(`Checking ${file.name}…`);
  const found = await ask("preview", plan).finally(() => toast(""));
  const { points, purpose, forecast, prices, problem, warnings, particulars } = found;
  dialog({
    title: `Plan: ${file.name}`,
    body: [
      [particulars.model, particulars.condition, `${particulars.speed} m/s`, purpose !== "survey" && `a ${purpose} run`, counted(points, "point")].filter(Boolean).join(" · "),
      problem && html("p", { class: "bad lines" }, html("b", {}, "It cannot run yet: "), sentence(problem)),
      warnings.map((warning) => html("p", { class: "warning" }, html("b", {}, "Warning: "), sentence(warning))),
      points > 0 && purpose === "survey" && route(found),
      forecast && html("p", {}, html("b", {}, `About ${forecastText(forecast)}`), ` ${forecastRange(forecast)}`),
      forecast?.assumptions && html("details", {}, html("summary", {}, "What that assumes"), forecast.assumptions.map((each) => html("p", {}, sentence(each)))),
      prices.length > 0 && priceTable(prices),
    ],
    fields: [{ name: "name", label: "The folder's name begins", size: "half", value: file.name.replace(/\.[^.]*$/, ""), most: 64 }, purpose === "survey" && FIRST_PASS],
    action: "Run",
    moves: true,
    submit: (values) => askAndConfirm("run", { ...plan, ...values }, "run").then(sayOpened),
  });
}

function nextCondition() {
  const { id, particulars } = state.survey;
  const factors = { draught: 1000, trim: 1000, speed: 1, water_temperature: 1 };
  const labels = { draught: "Draught, mm", trim: "Trim by the stern, mm", speed: "Speed, m/s", water_temperature: "Water, °C" };
  const shown = (name) => (particulars[name] === null ? null : Number((particulars[name] * factors[name]).toPrecision(9)));
  dialog({
    title: "Survey another condition",
    body: `By the plan of ${id}, in a folder of its own. Ballast moves the propeller under the traverse, so align first.`,
    fields: [
      { name: "condition", label: "The new condition, such as ballast", most: 200 },
      ...Object.entries(labels).map(([name, label]) => ({ name, label, type: "number", size: "half", optional: true, value: shown(name) })),
      FIRST_PASS,
      { name: "same_datum", label: "Nothing has moved: keep the last condition's datum", type: "checkbox" },
    ],
    action: "Run",
    submit({ condition, first_pass, same_datum, ...typed }) {
      const changes = Object.fromEntries(Object.entries(typed).map(([name, value]) => [name, value / factors[name]]));
      return askAndConfirm("condition", { particulars: { condition, ...changes }, first_pass, same_datum }, "run").then(sayOpened);
    },
  });
}

async function resume() {
  const { id, prompt, paused } = state.status.survey;
  const go = async (more = {}) => {
    const { pending } = await askAndConfirm("resume", { survey: id, ...more }, more.reopen ? "reopen" : "resume");
    toast(`Resumed, with ${counted(pending, "point")} to go.`);
  };
  if (!isOpen()) {
    const fields = [{ name: "new_datum", label: "It has been aligned again: go on under the new datum", type: "checkbox" }];
    const body = "The probe will move to any points that are wanting, and the sign will call for passes. The report is made again when it closes.";
    dialog({ title: "Reopen the survey", body, fields, moves: true, action: "Reopen", submit: (values) => go({ reopen: true, ...values }) });
  } else if (prompt) {
    const submit = () => {
      if (state.status.survey.paused !== paused) throw new Error("the survey no longer asks this, so nothing was done");
      return go();
    };
    dialog({ title: "Has this been done?", body: sentence(paused), action: "Done: resume", submit });
  } else {
    await go();
  }
}

function close() {
  const { id, points, done, skipped } = state.status.survey;
  const submit = () => {
    if (state.status.survey.id !== id) throw new Error(`${id} is no longer the open survey, so nothing was done`);
    return ask("close");
  };
  const body = `It ends as it stands, with ${counted(points - done - skipped, "point")} unmeasured, and is reported. It can be reopened.`;
  dialog({ title: "Close the survey", body, action: "Close the survey", submit });
}

function atStart() {
  dialog({
    title: "Is the carriage back at the start?",
    body: "Its speed signal has shown no return. Once you say that it is back, the sign can call for the next pass.",
    action: "It is at the start",
    moves: true,
    submit: () => ask("at_start"),
  });
}

function note() {
  const fields = [{ name: "reason", label: "Note", type: "textarea" }];
  amend({ title: "Write in the logbook", action: "Record", fields, amendmentOf: ({ reason }) => ({ type: "note", reason }) });
}

function requeue() {
  const body = `${counted(state.status.survey.doubted, "point")} in doubt after a position check will be measured afresh.`;
  amend({ title: "Redo the doubted points", action: "Redo", body, fields: [REASON], amendmentOf: ({ reason }) => ({ type: "requeue", reason }) });
}

function add() {
  const [x, ...others] = placeFields();
  amend({
    title: "Add a point",
    action: "Add",
    body: "In the propeller frame: x downstream, y to starboard, z up.",
    fields: [{ ...x, value: Number((state.point.get(1).position[0] * 1000).toFixed(3)) }, ...others, REASON],
    amendmentOf: (values) => ({ type: "add", points: [placeOf(values)], reason: values.reason }),
  });
}

async function suggest() {
  const { suggestions } = await ask("suggest");
  if (!suggestions.length) return toast("No place stands out as needing another point.");
  amend({
    title: "Suggested points",
    action: "Add",
    body: "Where interpolation is worst comes first.",
    fields: [
      ...suggestions.map(({ text }, index) => ({ name: `place${index}`, label: text, type: "checkbox", value: true })),
      { ...REASON, value: "suggested where interpolation is worst" },
    ],
    amendmentOf(values) {
      const points = suggestions.filter((_, index) => values[`place${index}`]).map((each) => each.position);
      if (!points.length) throw new Error("tick at least one");
      return { type: "add", points, reason: values.reason };
    },
  });
}

export function wireSurvey() {
  const chooser = byId("plan-file");
  chooser.addEventListener("change", async () => {
    const [file] = chooser.files;
    if (file) await previewPlan(file).catch((error) => dialog({ title: "The plan was not read", body: html("p", { class: "bad lines" }, error.message) }));
    chooser.value = "";
  });
  wire(byId("load-plan"), needsOperator, () => chooser.click());
  wire(byId("condition"), () => needsSurvey() || (isOpen() && "finish or close this survey first"), nextCondition);
  wire(byId("pause"), () => needsControl() || (!isRunning() && "no survey is running"), () => ask("pause"));
  wire(byId("resume"), () => needsSurvey() || (isRunning() && "the survey is running"), resume);
  wire(byId("purge"), needsOpenSurvey, () => ask("purge").then(() => toast("After its next zero the survey will pause for the purge.")));
  wire(byId("at-start"), () => needsControl() || (!state.status.ready?.away && "the carriage is not waiting away from the start"), atStart);
  for (const [id, act] of Object.entries({ close, add, suggest })) wire(byId(id), needsOpenSurvey, act);
  for (const [id, act] of Object.entries({ note, requeue })) wire(byId(id), needsSurvey, act);
  for (const button of byId("arm").children) wire(button, needsOpenSurvey, () => ask("arm", { kind: button.value }));
}

export function drawSurveyButtons({ survey, ready }) {
  setText(byId("resume"), survey && !survey.open ? "Reopen…" : "Resume");
  byId("resume").className = isOpen() && !isRunning() ? "primary" : "";
  byId("purge").hidden = !state.survey?.has_tubes;
  // It stays while it cannot be used, or the buttons beneath would shift under a finger at every pass.
  byId("at-start").hidden = !ready;
  byId("requeue").hidden = !survey?.doubted;
  for (const button of byId("arm").children) button.ariaPressed = String(isOpen() && survey.next_pass === button.value);
}
