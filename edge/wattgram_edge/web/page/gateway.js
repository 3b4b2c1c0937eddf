// Requests to the service. Every address is relative, so a household's page keeps to its own link.

const READ_MS = 5000;
// Longer than the gateway accepts a change for, plus the time for which it asks the board.
const CHANGE_MS = 20000;

// `clock_s` is the service's own clock at the last state, and `stale` says that it is not answering.
export const seen = { clock_s: null, stale: false, service: "gateway" };

export function address(path, query = {}) {
  const url = new URL(`page/${path}`, location.origin + location.pathname);
  url.search = new URLSearchParams(query);
  return url;
}

// Returns { data }, or { error } with a sentence, and the status if there was an answer.
async function request(url, options, patience_ms, silence) {
  try {
    const response = await fetch(url, { ...options, signal: AbortSignal.timeout(patience_ms) });
    if (!response.ok) return { error: await response.text(), status: response.status };
    return { data: response.status === 204 ? {} : await response.json() };
  } catch {
    return { error: silence };
  }
}

export function read(path, query) {
  return request(address(path, query), {}, READ_MS, `No answer from the ${seen.service}.`);
}

export async function send(path, body, method = "POST") {
  if (seen.stale) return { error: `The ${seen.service} is not answering, so nothing was sent.` };
  const options = { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const silence = `No answer from the ${seen.service}. If that has not been done by now, it will not be.`;
  return request(address(path, { seen: seen.clock_s }), options, CHANGE_MS, silence);
}
