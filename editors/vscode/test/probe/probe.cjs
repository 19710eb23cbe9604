// An extension that lets the driver evaluate expressions with VS Code's API.

const { connect } = require("node:net");
const { createInterface } = require("node:readline");
const vscode = require("vscode");

exports.activate = () => {
  const socket = connect(process.env.PROBE_SOCKET);
  createInterface(socket).on("line", async (line) => {
    const answer = {};
    try {
      answer.value = await new Function("vscode", `return (async () => ${JSON.parse(line)})()`)(vscode);
    } catch (error) {
      answer.error = String(error);
    }
    socket.write(`${JSON.stringify(answer)}\n`);
  });
};
