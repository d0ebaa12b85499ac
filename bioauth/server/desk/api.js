// The public HTTP API. The token lives in this module and nowhere else: a reload forgets it.

let token = null;

/** What GET /v1/desk said, once signed in. */
export const desk = {};

export async function signIn(secret) {
  if (!/^[\w-]+$/.test(secret)) throw new Error("That is not a token. It starts with bioauth_.");
  token = secret;
  try {
    Object.assign(desk, await get("desk"));
  } catch (error) {
    token = null;
    throw error;
  }
}

const PLAINER = {
  401: "This token is not valid, or was revoked.",
  403: "This is not an admin token, which the desk needs.",
};

/** `user` and `search` go in headers, since a URL reaches the logs of proxies. */
export async function request(route, { query = {}, body, user, search, signal } = {}) {
  const headers = { Authorization: `Bearer ${token}` };
  if (user) headers["Bioauth-User"] = encodeURIComponent(user);
  if (search) headers["Bioauth-Search"] = encodeURIComponent(search);
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  const options = { method: body ? "POST" : "GET", headers, body, signal };
  const response = await fetch(`v1/${route}?${given}`, options).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The server cannot be reached.");
  });
  if (response.ok) return response;
  if (response.status === 401 && desk.token) location.reload();
  const problem = await response.json().catch(() => ({}));
  const message = problem.message ?? `The server answered ${response.status}.`;
  throw new Error(PLAINER[response.status] ?? message);
}

export const get = async (route, options) => (await request(route, options)).json();
export const post = (route, body, signal) => get(route, { body, signal });

/** A download, which is whole or else an error. */
export async function download(route, options) {
  return (await request(route, options)).blob().catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The export broke off: try again.");
  });
}

/** Each line of an answer, as it arrives. */
export async function* lines(route, options) {
  const reader = (await request(route, options)).body
    .pipeThrough(new TextDecoderStream())
    .getReader();
  let rest = "";
  for (let piece; !(piece = await reader.read()).done;) {
    const parts = (rest + piece.value).split("\n");
    rest = parts.pop();
    yield* parts.map((part) => JSON.parse(part));
  }
}

/** The body that sends takes, which are all from the sensor or all files. */
export function withTakes(takes, fields = {}) {
  if (takes[0].recording) return { ...fields, recordings: takes.map((take) => take.recording) };
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  if (takes[0].fs) form.append("fs", takes[0].fs);
  for (const take of takes) form.append("file", take.file);
  return form;
}
