// Bundles the page into a folder: `node build.mjs OUT`.

import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const web = fileURLToPath(new URL(".", import.meta.url));
const common = { absWorkingDir: web, bundle: true, minify: true, target: "es2022", legalComments: "none", metafile: true };

function digest(content) {
  return createHash("sha256").update(content).digest("hex").slice(0, 12);
}

/** The output for a source file, and all that it imports at once. */
function withImports(outputs, source) {
  const files = new Set(Object.keys(outputs).filter((file) => outputs[file].entryPoint === source));
  for (const file of files) {
    for (const { kind, path } of outputs[file].imports) {
      if (kind === "import-statement") files.add(path);
    }
  }
  return [...files].map(assetName);
}

function assetName(file) {
  return `assets/${basename(file)}`;
}

function licences(inputs) {
  const packages = new Set();
  for (const input of inputs) {
    const folder = /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0];
    if (folder) packages.add(join(web, folder));
  }
  let text = "infinote is licensed under MIT or Apache-2.0. This page contains the following packages.\n";
  for (const folder of [...packages].sort()) {
    const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const notice = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    if (!notice) throw new Error(`${name} has no licence file`);
    text += `\n${"=".repeat(78)}\n${name} ${version}\n\n${readFileSync(join(folder, notice), "utf8").trim()}\n`;
  }
  return text;
}

if (process.argv.length !== 3) {
  console.error("usage: node build.mjs OUT");
  process.exit(2);
}
const out = resolve(process.argv[2]);
rmSync(join(out, "assets"), { recursive: true, force: true });
mkdirSync(join(out, "assets"), { recursive: true });

const [page, embed] = await Promise.all([
  build({
    ...common,
    entryPoints: { page: "app/src/main.ts", style: "app/src/styles/index.css" },
    format: "esm",
    splitting: true,
    outdir: join(out, "assets"),
    entryNames: "[name]-[hash]",
    chunkNames: "[name]-[hash]",
  }),
  build({ ...common, entryPoints: ["client/src/embed.ts"], format: "esm", outfile: join(out, "embed.js") }),
]);
const { outputs } = page.metafile;

const picture = readFileSync(join(web, "app/icon.svg"));
const icon = `assets/icon-${digest(picture)}.svg`;
writeFileSync(join(out, icon), picture);

const [script, ...imports] = withImports(outputs, "app/src/main.ts");
const [style] = withImports(outputs, "app/src/styles/index.css");
const preloads = imports.map((file) => `<link rel="modulepreload" href="${file}">`).join("");
const html = readFileSync(join(web, "app/index.html"), "utf8")
  .replaceAll("{{icon}}", icon)
  .replace("{{style}}", style)
  .replace("{{script}}", script)
  .replace("<!-- preloads -->", preloads);
writeFileSync(join(out, "index.html"), html);

// The many rare languages are cached only once they are used.
const offline = Object.keys(outputs).filter((file) => !outputs[file].entryPoint?.includes("legacy-modes"));
await build({
  ...common,
  entryPoints: ["app/src/worker.ts"],
  outfile: join(out, "worker.js"),
  define: {
    ASSETS: JSON.stringify([icon, ...offline.map(assetName)]),
    VERSION: JSON.stringify(digest(html + Object.keys(outputs).map(assetName).join())),
  },
});

const inputs = [...Object.keys(page.metafile.inputs), ...Object.keys(embed.metafile.inputs)];
writeFileSync(join(out, "licenses.txt"), licences(inputs));
