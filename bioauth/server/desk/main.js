// Signs in, and shows the page that the address names.

import { desk, signIn } from "./api.js";
import { auditPage } from "./audit.js";
import { actions, el, field, fill, guarded, messages } from "./dom.js";
import { enrolPage } from "./enrol.js";
import { peoplePage } from "./people.js";
import { sitePage } from "./site.js";

const PAGES = { enrol: enrolPage, people: peoplePage, site: sitePage, audit: auditPage };
const main = document.querySelector("main");
let leaving = new AbortController();

/** `person` is handed over in memory, so that no name reaches the browser's history. */
function go(name, person) {
  if (location.hash !== `#${name}`) history.pushState(null, "", `#${name}`);
  show(person);
}

function show(person) {
  const name = Object.keys(PAGES).find((page) => location.hash === `#${page}`) ?? "enrol";
  leaving.abort();
  leaving = new AbortController();
  for (const box of document.querySelectorAll("dialog")) box.close();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
    if (link.ariaCurrent) document.title = `${link.textContent} – bioauth desk`;
  }
  fill(main, PAGES[name]({ go, person, signal: leaving.signal }));
  (main.querySelector("[data-first]") ?? main.querySelector("h1")).focus();
}

function enter() {
  document.querySelector("nav").hidden = document.querySelector("#account").hidden = false;
  document.querySelector("#simulated").hidden = !desk.simulated;
  document.querySelector("#token-name").textContent = desk.token;
  document.querySelector("#sign-out").addEventListener("click", () => location.reload());
  for (const link of document.querySelectorAll("nav a")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      go(link.hash.slice(1));
    });
  }
  show();
}

function signInPage(news) {
  const input = el("input", { type: "password", required: true, autocomplete: "off" });
  const onsubmit = guarded(news, () => signIn(input.value.trim()).then(enter));
  const form = el(
    "form.card.narrow",
    { onsubmit },
    el("h1", "Sign in"),
    el("p.muted", "Use the admin token that you were given. This page forgets it when you leave."),
    field("Token", input),
    news,
    actions(el("button.primary", "Sign in")),
  );
  fill(main, form);
  input.focus();
}

/** Only the demo may hand over its token in the address. */
async function signInFromLink() {
  const secret = location.hash.slice("#token=".length);
  history.replaceState(null, "", location.pathname);
  await signIn(secret);
  if (desk.simulated) return enter();
  delete desk.token;
  throw new Error("A link must not hold a real token. Have this one revoked, and use a new one.");
}

function onAddress() {
  if (location.hash.startsWith("#token=")) {
    if (desk.token) location.reload();
    else guarded(news, signInFromLink)();
  } else if (desk.token) show();
}

const news = messages();
signInPage(news);
onAddress();
addEventListener("hashchange", onAddress);
// A file that misses its target must not take the desk's place.
for (const kind of ["dragover", "drop"]) addEventListener(kind, (event) => event.preventDefault());
