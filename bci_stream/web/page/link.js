// The WebSocket to the service, kept open, and the events that the views listen to.
// Besides the service's messages there are "open", "close", "asked" (the user made a request),
// and "session-ended", on which every view drops what it shows of the last session.

const RETRY_MS = 1000;
const listeners = new Map();
let socket;
let onRefusal = null;

/** The newest message of each type since connecting. */
export const latest = new Map();

/** The headset that the page's address names, or null for the first. */
export const chosenId = new URLSearchParams(location.search).get("headset");

const isOpen = () => socket?.readyState === WebSocket.OPEN;

export function on(types, listener) {
  for (const type of types.split(" ")) listeners.set(type, [...(listeners.get(type) ?? []), listener]);
}

export function emit(message) {
  for (const listener of listeners.get(message.type) ?? []) listener(message);
}

export function send(message) {
  if (isOpen()) socket.send(JSON.stringify(message));
}

/** Sends a user's request. An `error` does not name its request, so it is taken to refuse the latest. */
export function ask(message, ifRefused = null) {
  onRefusal = ifRefused;
  emit({ type: "asked" });
  send(message);
}

export function connect() {
  const address = new URL("ws", location.href);
  address.protocol = location.protocol === "https:" ? "wss:" : "ws:";
  if (chosenId !== null) address.searchParams.set("headset", chosenId);
  socket = new WebSocket(address); // a token travels in the cookie that came with the page
  socket.onopen = () => emit({ type: "open" });
  socket.onmessage = ({ data }) => receive(JSON.parse(data));
  socket.onclose = reconnect;
}

function receive(message) {
  const previous = latest.get(message.type);
  latest.set(message.type, message);
  if (message.type === "error") {
    onRefusal?.();
    onRefusal = null;
  }
  if (message.type === "sitting" && previous && previous.session !== message.session) endSession();
  emit(message);
}

function endSession() {
  latest.delete("game");
  latest.delete("score");
  latest.delete("audit");
  if (latest.get("calibration")?.state === "done") latest.delete("calibration");
  emit({ type: "session-ended" });
}

export function reconnect() {
  socket.onmessage = socket.onclose = null;
  socket.close();
  latest.clear();
  onRefusal = null;
  emit({ type: "close" });
  endSession(); // the person may change while the link is down
  setTimeout(connect, RETRY_MS);
}
