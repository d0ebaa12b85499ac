// Takes one recording after another, from the server's sensor or from files.

import { desk, lines, post, withTakes } from "./api.js";
import { actions, button, el, field, fill, guarded, messages, notice, report } from "./dom.js";
import { curve } from "./plots.js";

const SHOWN_SECONDS = 6;
const AT_REST = "Ask them to sit down, rest their hands and touch the sensor.";

/** Calls `onTake` with each take: what /v1/inspect says of it, and its `recording` or `file`. */
export function recorder({ name, signal, onTake, multiple = false, fs = "" }) {
  const news = messages();
  const sensor = desk.sensor ? sensorPanel(name, signal, onTake, news) : null;
  const files = filePanel(signal, onTake, news, multiple, fs);
  return {
    node: el("div.recorder", sensor?.node, files.node, news),
    focus: () => (sensor ?? files).focus(),
    stop: () => sensor?.stop(),
    /** One session is of one source and one rate, so after a take the other is put away. */
    ready(label, first, full) {
      sensor?.ready(label, Boolean(first?.file), full);
      files.ready(Boolean(first?.recording), first);
    },
  };
}

function sensorPanel(name, signal, onTake, news) {
  const trace = curve("The live signal");
  const advice = el("p.advice", { role: "status" }, AT_REST);
  const pulse = el("span.pulse");
  const progress = el("progress", { max: 1, value: 0, "aria-label": "Clean signal so far" });
  const start = button("", () => (running ? running.abort() : record()), "primary");
  let [running, idleLabel] = [null, ""];

  async function record() {
    running = new AbortController();
    start.textContent = "Stop";
    advice.textContent = "Waiting for the sensor…";
    fill(news);
    let take = null;
    try {
      take = await listen(AbortSignal.any([signal, running.signal]));
    } catch (error) {
      report(news, error);
    }
    running = null;
    start.textContent = idleLabel;
    progress.value = 0;
    advice.textContent = take?.usable ? "Good. Ask them to let go of the sensor." : AT_REST;
    if (take) await guarded(news, () => onTake(take))();
  }

  async function listen(signal) {
    let points = [];
    for await (const line of lines("take", { body: { user_id: name }, signal })) {
      if (line.error) throw new Error(line.message);
      if (line.recording) return line;
      const width = Math.round(SHOWN_SECONDS * line.fs);
      points = points.concat(line.trace).slice(-width);
      trace.draw(points, width);
      progress.value = line.progress;
      pulse.textContent = line.heart_rate ? `${Math.round(line.heart_rate)} beats a minute` : "";
      if (advice.textContent !== line.advice) advice.textContent = line.advice;
    }
    throw new Error("The recording broke off: try again.");
  }

  const node = el("div", el("div.monitor", trace.node, pulse), progress, actions(start, advice));
  return {
    node,
    focus: () => start.focus(),
    stop: () => running?.abort(),
    ready(label, hidden, full) {
      idleLabel = label;
      if (!running) start.textContent = label;
      start.className = full ? "plain" : "primary";
      node.hidden = hidden;
    },
  };
}

function filePanel(signal, onTake, news, multiple, fs) {
  const rate = el("input", { type: "number", min: 1, step: "any", value: fs });
  const input = el("input", { type: "file", multiple, hidden: true });
  const choose = button(multiple ? "Choose files" : "Choose a file", () => input.click());

  const ondrop = guarded(news, async (event) => {
    const chosen = [...(event.dataTransfer ?? input).files].slice(0, multiple ? 12 : 1);
    const problems = [];
    input.value = "";
    for (const file of chosen) {
      const take = { file, fs: rate.value };
      try {
        const [found] = await post("inspect", withTakes([take]), signal);
        await onTake({ ...take, ...found });
      } catch (error) {
        if (signal.aborted) return;
        const lacksRate = !rate.value && /\bfs\b/.test(error.message);
        const advice = `${file.name} does not say its sampling rate: type it in, and try again.`;
        problems.push(notice("bad", lacksRate ? advice : error.message));
      }
    }
    fill(news, problems);
  });
  input.addEventListener("change", ondrop);

  const invitation = `${desk.sensor ? "Or drop" : "Drop"} ${multiple ? "recordings" : "a recording"} here`;
  const node = el(
    "div.drop",
    { ondrop },
    el("span", invitation),
    choose,
    input,
    field("Sampling rate in Hz, if the file has none", rate),
  );
  return {
    node,
    focus: () => choose.focus(),
    ready(hidden, first) {
      node.hidden = hidden;
      rate.disabled = Boolean(first);
    },
  };
}
