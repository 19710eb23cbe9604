import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A TCP relay to a port of the loopback, which can delay, lose and cut. */
export async function startRelay(target, delay = 0) {
  const sockets = new Set();
  let isCut = false;
  const forward = (from, to, isAnswer) => {
    const later = (action) => (relay.delay > 0 ? setTimeout(action, relay.delay) : action());
    sockets.add(from.setNoDelay());
    from.on("data", (data) => (isAnswer && relay.losesAnswers) || later(() => to.write(data)));
    from.on("error", () => undefined);
    from.on("close", () => {
      sockets.delete(from);
      later(() => to.end());
    });
  };
  const listener = createServer((near) => {
    if (isCut) return near.destroy();
    const far = connect(target, "127.0.0.1");
    forward(near, far, false);
    forward(far, near, true);
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const { port } = listener.address();
  const relay = {
    port,
    url: `http://127.0.0.1:${port}/`,
    /** In milliseconds, each way. */
    delay,
    losesAnswers: false,
    /** Ends all connections, and takes none until `restore`. */
    cut() {
      isCut = true;
      for (const socket of sockets) socket.destroy();
    },
    restore() {
      isCut = relay.losesAnswers = false;
    },
    close() {
      relay.cut();
      listener.close();
    },
  };
  return relay;
}
