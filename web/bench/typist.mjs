import WebSocket from "ws";
import { Connection } from "../client/src/connection.ts";
import { Subscription } from "../client/src/subscription.ts";
import { Tree } from "../client/src/tree.ts";
import { xml } from "../client/src/xml.ts";

/** Types three keys a second at `pos`. It keeps no text: a hundred whole clients would starve the browser. */
export async function startTypist(server, path, name, pos) {
  const connection = new Connection({ url: `ws://127.0.0.1:${server.port}/socket`, WebSocket });
  const node = await new Tree(connection).lookUp(path);
  const offer = await connection.request("subscribe-session", { id: node.id });
  const subscription = new Subscription(connection, offer.attributes.group, node);
  let seen = 0;
  const user = await new Promise((resolve) => {
    subscription.accept({}, (message) => {
      const { rev, from, list, id } = message.attributes;
      if (message.name === "history") seen = Number(rev);
      if (message.name === "edits") seen = Number(from) + list.split(/[-+]/).length - 1;
      if (subscription.joinAnswer(message) === "joined") resolve(id);
      if (message.name !== "sync-end") return;
      subscription.send(xml("sync-ack"));
      subscription.join(name, [], { time: "", caret: 0, hue: Math.random().toFixed(2) });
    });
  });
  const type = () => subscription.send(xml("request", { user, seen }, xml("insert-caret", { pos }, "x")));
  const timer = setInterval(type, 300 + Math.random() * 60);
  connection.afterClose.add(() => clearInterval(timer));
  return connection;
}
