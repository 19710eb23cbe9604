import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { waitFor } from "./wait.mjs";

/** Runs $INFINOTE_BIN with a scratch home on a free port, which it keeps over restarts. */
export async function startServer(flags = []) {
  assert(process.env.INFINOTE_BIN, "INFINOTE_BIN must name the program");
  const home = mkdtempSync(join(tmpdir(), "infinote-web-"));
  const env = { PATH: process.env.PATH, HOME: home, INFINOTE_WEB_DIST: process.env.INFINOTE_WEB_DIST };
  let child;
  const server = {
    home,
    env,
    root: join(home, "root"),
    port: 0,
    url: "",
    output: "",
    async start() {
      const place = ["--port", String(server.port), "--listen-address", "127.0.0.1", "--root-directory", server.root];
      child = spawn(process.env.INFINOTE_BIN, ["serve", ...place, "--mdns", "false", ...flags], { env, cwd: home });
      server.output = "";
      child.on("error", (error) => (server.output += error.message));
      for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (server.output += data));
      const link = await waitFor("the server's link", () => {
        assert.equal(child.exitCode ?? child.signalCode, null, server.output);
        return /http:\/\/[\w.]+:(\d+)\//.exec(server.output);
      }).catch(async (error) => {
        await server.close();
        throw error;
      });
      server.port = Number(link[1]);
      server.url = `http://127.0.0.1:${server.port}/`;
    },
    async stop(signal = "SIGTERM") {
      if (child.kill(signal)) await waitFor("the server's end", () => child.exitCode !== null || child.signalCode !== null);
    },
    async restart(signal) {
      await server.stop(signal);
      await server.start();
    },
    async close() {
      await server.stop("SIGKILL");
      rmSync(home, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}
