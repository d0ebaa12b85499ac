// Enrol: who it is, their recordings, a trial, and the request to come back.

import { get, post, withTakes } from "./api.js";
import { actions, badge, button, card, el, field, fill } from "./dom.js";
import { guarded, messages, named, notice } from "./dom.js";
import { removed } from "./person.js";
import { curve } from "./plots.js";
import { recorder } from "./recorder.js";
import { ago, counted, day } from "./words.js";

const STEPS = ["Person", "Recordings", "Trial", "Done"];
const TAKES = 3;

/** With `person`, who is enrolled already, it adds a day. */
export function enrolPage({ go, person, signal }) {
  const [steps, body] = [el("ol.steps"), el("div")];

  function showStep(at, content) {
    const step = (text, n) =>
      el("li", { "aria-current": n === at && "step" }, el("span", n < at ? "✓" : n + 1), text);
    fill(steps, STEPS.map(step));
    fill(body, content);
  }

  whoStep({ go, person, signal, showStep });
  const title = person ? ["Add a day for ", named(person.user_id)] : "Enrol a person";
  return [el("div.title", el("h1", { tabindex: -1 }, title), steps), body];
}

function whoStep(flow) {
  const { person, signal } = flow;
  const news = messages();
  const typed = { required: true, maxlength: 256, autocomplete: "off", "data-first": true };
  const input = el("input", typed);
  const consent = el("input", { type: "checkbox", required: true });

  const onsubmit = guarded(news, async () => {
    const name = person?.user_id ?? input.value.trim();
    if (!name) throw new Error("Type a name.");
    const [known] = person ? [] : (await get("users", { user: name, signal })).users;
    if (!known) return recordStep({ ...flow, name, consent: consent.checked });
    const add = button("Add a day for them", () => flow.go("enrol", known));
    const text = " is enrolled already. If this is someone else, choose another name.";
    fill(news, notice("warn", el("p", named(name), text), add));
  });

  const agreement =
    "They have been told that the pattern of their heartbeat will be stored to recognise them, " +
    "and that they can have it erased at any time. They agree.";
  const sameDay = "They were recorded today already. A session on another day helps far more.";
  const form = el(
    "form.card.narrow",
    { onsubmit },
    !person && field("Name, exactly as the doors will send it", input),
    person?.last_session && ago(person.last_session) === "Today" ? notice("warn", sameDay) : null,
    person?.consent
      ? el("p", `Their consent was recorded on ${day(person.consent.time)}.`)
      : el("label.check", consent, el("span", el("b", "Consent. "), agreement)),
    news,
    actions(el("button.primary", "Continue")),
  );
  flow.showStep(0, form);
}

function recordStep(flow) {
  const { name, signal } = flow;
  const [news, tiles, takes] = [messages(), el("ol.takes"), []];
  const usable = () => takes.filter((take) => take.usable);

  function onTake(take) {
    takes.push(take);
    update();
    if (usable().length === TAKES) enrol.focus();
  }

  function tile(take, n) {
    const discard = () => {
      takes.splice(n, 1);
      update();
      source.focus();
    };
    const label = take.file?.name ?? `Take ${n + 1}`;
    return el(
      "li",
      el(
        "div.head",
        el("b", label),
        take.usable ? badge("good", "Good") : badge("bad", "Not used"),
      ),
      take.mean_beat ? curve(`The mean beat of ${label}`).draw(take.mean_beat) : null,
      el("p.muted", take.usable ? `${Math.round(take.heart_rate)} beats a minute` : take.reason),
      button("Discard", discard, "link"),
    );
  }

  function update() {
    const count = usable().length;
    const empty = (_, n) => el("li.empty", `Take ${takes.length + n + 1}`);
    fill(tiles, takes.map(tile), Array.from({ length: TAKES - count }, empty));
    source.ready(`Record take ${takes.length + 1}`, usable()[0], count >= TAKES);
    enrol.disabled = !count;
    enrol.className = count >= TAKES ? "primary" : "plain";
    enrol.textContent = count ? `Enrol with ${counted(count, "take")}` : "Enrol";
  }

  const source = recorder({ name, signal, onTake, multiple: true });
  const enrol = button(
    "",
    guarded(news, async () => {
      const fields = { user_id: name, consent: flow.consent, add: Boolean(flow.person) };
      source.stop();
      // Adding to nobody enrols them, which would undo a removal that another desk has just made.
      if (flow.person && !(await get("users", { user: name, signal })).users.length) {
        throw new Error("This person was removed meanwhile. To enrol them anew, choose Enrol.");
      }
      const enrolment = await post("enroll", withTakes(usable(), fields));
      trialStep({ ...flow, enrolment, fs: usable()[0].fs });
    }),
  );
  update();
  const why = "Three takes are best. Each shows its mean beat, and they should look alike.";
  flow.showStep(1, [
    card(["Record ", named(name)], source.node),
    card("Takes", el("p.muted", why), tiles, news, actions(enrol)),
  ]);
  source.focus();
}

function trialStep(flow) {
  const { name, signal, enrolment } = flow;
  const result = messages();

  async function onTake(take) {
    fill(result);
    const trial = await post("trial", withTakes([take], { user_id: name }), signal);
    fill(result, verdict(trial));
    if (!trial.recognised || trial.seen_before) return;
    finish.className = "primary";
    source.ready("Record another trial", null, true);
    finish.focus();
  }

  const source = recorder({ name, signal, onTake, fs: flow.fs });
  const finish = button("Finish", () => {
    source.stop();
    doneStep(flow);
  });
  source.ready("Record the trial");
  const why = "One more recording shows whether a door would know them. It counts as no attempt.";
  const used = ` is enrolled, from ${counted(enrolment.recordings, "take")}.`;
  flow.showStep(2, [
    notice("good", named(name), used),
    enrolment.resembles ? duplicate(flow) : null,
    card("Try it", el("p.muted", why), source.node, result, actions(finish)),
  ]);
  source.focus();
}

function verdict({ recognised, seen_before, score, threshold, reason }) {
  if (score === null) return notice("warn", el("b", "The recording was poor. "), reason);
  if (seen_before) {
    return notice(
      "warn",
      el("b", "This recording is not new, "),
      "so it proves nothing: make another.",
    );
  }
  const figures = ` The score is ${score.toFixed(1)}, and a door asks for ${threshold.toFixed(1)}.`;
  if (recognised) return notice("good", el("b", reason), figures);
  return notice("bad", el("b", reason), figures, " Try again, with still and relaxed hands.");
}

function duplicate({ name, enrolment, person, go }) {
  const news = messages();
  const remove = guarded(news, async () => (await removed(name)) && go("enrol"));
  const text = [
    el("b", "Possible duplicate. "),
    ["This heartbeat is very like that of ", named(enrolment.resembles), ". "],
    "If they are one person, remove one of the two. If not, each may pass for the other.",
  ];
  const undo = person ? null : button("Remove this new enrolment", remove);
  return el("div", { role: "alert" }, notice("warn", el("p", text), undo, news));
}

function doneStep({ name, person, enrolment, go, showStep }) {
  const next = button("Enrol someone else", () => go("enrol"), "primary");
  const advice = person
    ? "The new day is in use at every door."
    : "A heartbeat varies a little from day to day, and a second day makes the doors much more " +
      "likely to know it. When they come, find them under People and choose Add a day.";
  const notes = enrolment.warnings.map((warning) => el("li", warning));
  showStep(
    3,
    el(
      "section.card.narrow",
      el("h2", person ? "Thank " : "Ask ", named(name), !person && " to come back another day"),
      el("p", advice),
      notes.length > 0 &&
        el("details", el("summary", "Notes for the administrator"), el("ul", notes)),
      actions(
        next,
        button("See everyone", () => go("people")),
      ),
    ),
  );
  next.focus();
}
