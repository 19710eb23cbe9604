// JSON-RPC with an `infinote editor` process.

import type { ChildProcessWithoutNullStreams } from "node:child_process";
import { createInterface } from "node:readline";
import { log } from "./messages";
import type { Notification, Results } from "./protocol";

interface Fault {
  code: number;
  message: string;
  data?: { fingerprint: string };
}

interface Answer {
  id: number;
  result?: unknown;
  error?: Fault;
}

export class HelperError extends Error {
  constructor(readonly fault: Fault) {
    super(fault.message);
  }
}

export class Helper {
  onNotification?: (notification: Notification) => void;
  onEnd?: (reason: string) => void;
  private readonly awaited = new Map<number, (answer: Answer) => void>();
  private lastId = 0;
  private chunks: Buffer[] = [];
  private missingBytes = 0;
  private lastComplaint = "";
  private end?: Fault;

  constructor(private readonly child: ChildProcessWithoutNullStreams) {
    child.stdout.on("data", (chunk: Buffer) => this.receive(chunk));
    child.stdin.on("error", (error) => log.appendLine(error.message));
    createInterface(child.stderr).on("line", (line) => {
      log.appendLine(line);
      if (/^(infinote|error): /.test(line)) {
        this.lastComplaint = line.replace(/^\w+/, "");
      }
    });
    child.on("close", (status) => {
      const complaint = status ? this.lastComplaint : "";
      const error = { code: 0, message: `the program infinote has ended${complaint}` };
      this.end = error;
      for (const [id, hear] of this.awaited) {
        hear({ id, error });
      }
      this.onEnd?.(error.message);
    });
  }

  /** `onResult` runs before any later message is heard, which what awaits the promise does not. */
  call<M extends keyof Results>(
    method: M,
    params: object,
    onResult?: (result: Results[M]) => void,
  ): Promise<Results[M]> {
    if (this.end) {
      return Promise.reject(new HelperError(this.end));
    }
    const id = ++this.lastId;
    const body = JSON.stringify({ jsonrpc: "2.0", id, method, params });
    this.child.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
    return new Promise((resolve, reject) => {
      this.awaited.set(id, ({ result, error }) => {
        if (error) {
          reject(new HelperError(error));
        } else {
          onResult?.(result as Results[M]);
          resolve(result as Results[M]);
        }
      });
    });
  }

  /** For calls whose failure the user hears of in another way. */
  tell(method: keyof Results, params: object): void {
    this.call(method, params).catch((error: unknown) => log.appendLine(String(error)));
  }

  /** It ends by itself once its last edits are safe. */
  stop(): Promise<void> {
    this.onNotification = undefined;
    this.child.stdin.end();
    return new Promise((resolve) => {
      this.onEnd = () => resolve();
      if (this.end) {
        resolve();
      }
    });
  }

  private receive(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.missingBytes -= chunk.length;
    if (this.missingBytes > 0) {
      return;
    }
    let input = Buffer.concat(this.chunks);
    for (;;) {
      const header = /^Content-Length: (\d+)\r\n\r\n/.exec(input.toString("latin1", 0, 40));
      if (!header) {
        break;
      }
      const end = header[0].length + Number(header[1]);
      this.missingBytes = end - input.length;
      if (this.missingBytes > 0) {
        break;
      }
      const body = input.toString("utf8", header[0].length, end);
      input = input.subarray(end);
      this.dispatch(JSON.parse(body) as Answer | Notification);
    }
    this.chunks = [input];
  }

  private dispatch(message: Answer | Notification): void {
    if ("method" in message) {
      this.onNotification?.(message);
    } else {
      this.awaited.get(message.id)?.(message);
      this.awaited.delete(message.id);
    }
  }
}
