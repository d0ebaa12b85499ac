// One person: what is known of them, and what can be done for them.

import { download, post } from "./api.js";
import { actions, badge, button, confirmed, dialog, el, fill } from "./dom.js";
import { guarded, messages, named, notice, save } from "./dom.js";
import { NEEDS, ago, counted, day } from "./words.js";

function lockBadge({ retry_after }) {
  const minutes = retry_after === null ? null : Math.ceil(retry_after / 60);
  return badge("bad", minutes === null ? "Until someone unlocks them" : `For ${minutes} min`);
}

/** Asks first, and resolves to whether they are gone. */
export async function removed(name) {
  const text =
    "Their heartbeat pattern and consent are erased for good, and no door will know them. " +
    "Their name stays in the audit trail until that is pruned.";
  if (!(await confirmed(["Remove ", named(name), "?"], text, "Remove"))) return false;
  await post("remove", { user_id: name });
  return true;
}

function facts(person) {
  const { consent, enrolled, last_session: last } = person;
  const rows = {
    Enrolled: enrolled ? day(enrolled) : "Before dates were kept",
    "Days enrolled": `${person.days}${last ? `, the last on ${day(last)}` : ""}`,
    "Days learned at doors": person.learned_days,
    "Last seen": person.last_seen ? ago(person.last_seen) : "Not yet",
    "Failures in a row": person.failures,
    Locked: person.locked ? lockBadge(person) : "No",
    Enrolment: person.needs_session ? badge("warn", NEEDS[person.needs_session]) : "Up to date",
    Consent: consent
      ? [day(consent.time), consent.by && [", recorded by ", named(consent.by)]]
      : badge("warn", "None recorded"),
  };
  return el(
    "dl",
    Object.entries(rows).map(([term, text]) => [el("dt", term), el("dd", text)]),
  );
}

export function personDialog(listed, { go, onChange }) {
  const name = listed.user_id;
  const [body, news, closing] = [el("div"), messages(), new AbortController()];
  const act = (route) => post(route, { user_id: name });
  const reload = async () => show(await act("user"));

  async function changed(text) {
    await reload();
    fill(news, notice("good", text));
    close.focus();
    onChange();
  }

  const unlock = guarded(news, () => act("unlock").then(() => changed("Unlocked.")));
  const undo = guarded(news, async () => {
    const text = "What the doors have learned is dropped. The days that were enrolled stay.";
    if (!(await confirmed(["Undo learning for ", named(name), "?"], text, "Undo learning"))) return;
    await changed(
      `Dropped ${counted((await act("undo-adaptation")).undone, "learned recording")}.`,
    );
  });
  const exportAll = guarded(news, async () => {
    fill(news, notice("info", "Gathering. On a large site this can take a minute."));
    save(
      await download("export", { body: { user_id: name }, signal: closing.signal }),
      `${name}.json`,
    );
    fill(news, notice("good", "Saved. The file is health data: give it only to them."));
  });
  const remove = guarded(news, async () => {
    if (!(await removed(name))) return;
    box.close();
    onChange(notice("good", named(name), " was removed."));
  });

  function show(person) {
    const buttons = actions(
      button("Add a day", () => go("enrol", person), "primary"),
      person.failures > 0 && button(person.locked ? "Unlock" : "Clear failures", unlock),
      person.learned_days > 0 && button("Undo learning", undo),
      button("Activity", () => go("audit", person)),
      button("Export their data", exportAll),
    );
    fill(body, facts(person), buttons);
  }

  const close = button("Close", () => box.close());
  show(listed);
  const box = dialog(
    named(name),
    body,
    news,
    el("div.actions.foot", button("Remove…", remove, "risky"), close),
  );
  box.addEventListener("close", () => closing.abort());
}
