// The public WebSocket, kept open. Besides the service's messages it reports "open" and "close".

const RETRY_MS = 1000;
const listeners = new Map();
let socket;

/** The newest message of each type since connecting. */
export const latest = new Map();

/** The headset that the page's address names, or null for the first. */
export const chosenId = new URLSearchParams(location.search).get("headset");

export const isOpen = () => socket?.readyState === WebSocket.OPEN;

export function on(types, listener) {
  for (const type of types.split(" ")) listeners.set(type, [...(listeners.get(type) ?? []), listener]);
}

export function emit(message) {
  for (const listener of listeners.get(message.type) ?? []) listener(message);
}

export function send(message) {
  if (isOpen()) socket.send(JSON.stringify(message));
}

/** Sends what the user asked for, which puts away the refusal of the last request. */
export function ask(message) {
  emit({ type: "asked" });
  send(message);
}

export function connect() {
  const address = new URL("ws", location.href);
  address.protocol = location.protocol === "https:" ? "wss:" : "ws:";
  if (chosenId !== null) address.searchParams.set("headset", chosenId);
  socket = new WebSocket(address); // a token travels in the cookie that came with the page
  socket.onopen = () => emit({ type: "open" });
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    latest.set(message.type, message);
    emit(message);
  };
  socket.onclose = reconnect;
}

export function reconnect() {
  socket.onmessage = socket.onclose = null;
  socket.close();
  latest.clear();
  emit({ type: "close" });
  setTimeout(connect, RETRY_MS);
}
