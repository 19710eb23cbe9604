// Serves the document "d" from memory, with the peer's defaults: node peer.mjs hocuspocus|sharedb PORT TEXT
const [kind, port, text] = process.argv.slice(2);
const address = "127.0.0.1";

async function serveHocuspocus() {
  const { Server } = await import("@hocuspocus/server");
  const onLoadDocument = async ({ document }) => document.getText().insert(0, text);
  await new Server({ port: Number(port), address, quiet: true, onLoadDocument }).listen();
}

async function serveShareDb() {
  const { default: ShareDB } = await import("sharedb");
  const { default: JsonStream } = await import("@teamwork/websocket-json-stream");
  const { type } = await import("ot-text-unicode");
  const { WebSocketServer } = await import("ws");
  ShareDB.types.register(type);
  const backend = new ShareDB();
  await new Promise((done) => backend.connect().get("c", "d").create(text, type.uri, done));
  const server = new WebSocketServer({ port: Number(port), host: address });
  server.on("connection", (socket) => backend.listen(new JsonStream(socket)));
  await new Promise((done) => server.once("listening", done));
}

await (kind === "hocuspocus" ? serveHocuspocus() : serveShareDb());
console.log("listening");
