// Serves the document "d" from memory, with the peer's defaults: node peer.mjs hocuspocus|sharedb PORT TEXT
// With DATABASE_URL FIRST COUNT behind that, ShareDB makes and serves so many numbered ones in PostgreSQL.
const [kind, port, text, databaseUrl, first, count] = process.argv.slice(2);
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
  const { default: Postgres } = await import("sharedb-postgres");
  const backend = new ShareDB(databaseUrl ? { db: new Postgres({ connectionString: databaseUrl }) } : {});
  const names = databaseUrl ? Array.from({ length: Number(count) }, (_, index) => `${Number(first) + index}`) : ["d"];
  for (const name of names) {
    const error = await new Promise((done) => backend.connect().get("c", name).create(text, type.uri, done));
    if (error) throw error;
  }
  const server = new WebSocketServer({ port: Number(port), host: address });
  server.on("connection", (socket) => backend.listen(new JsonStream(socket)));
  await new Promise((done) => server.once("listening", done));
}

await (kind === "hocuspocus" ? serveHocuspocus() : serveShareDb());
console.log("listening");
