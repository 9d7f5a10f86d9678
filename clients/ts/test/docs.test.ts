// Follows docs/wallets.md as a reader would: packs the client, installs it in a
// new project outside the checkout, and compiles and runs the sample.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, delimiter, join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { type Node, daemonPath, startNode } from "./node.js";

const separator = "--- end of block ---";

/** Turns the page into one script, aimed at a test's node and directories, and the outputs that it shows. */
function readPage(node: Node, project: string) {
  const page = readFileSync("../../docs/wallets.md", "utf8")
    .replaceAll("/tmp/demo-chain", node.home)
    .replaceAll("/tmp/demo-wallet", project)
    .replaceAll("http://127.0.0.1:26657", node.rpc)
    .replaceAll("http://127.0.0.1:1317", node.rest)
    .replaceAll("127.0.0.1:9090", node.grpc);
  const steps: { commands: string; shown?: string }[] = [];
  for (const [, language, body = ""] of page.matchAll(/^```(\w+)\n(.*?)^```$/gms)) {
    if (language === "sh") steps.push({ commands: body });
    if (language === "ts") steps.push({ commands: `cat > wallet.mts <<'EOF'\n${body}EOF\n` });
    if (language === "text") Object.assign(steps.at(-1) ?? {}, { shown: body });
  }
  assert.match(steps.shift()?.commands ?? "", /^make install\nephemerald dev /, "startNode stands in for the first block");
  return steps;
}

/** Hides what differs from run to run: times, in RFC 3339 or Unix seconds. */
function timeless(text: string): string {
  return text.trim().replace(/\d{4}-\d\d-\d\dT[\d:.]+Z|\b\d{10}\b/g, "TIME");
}

test("the commands and the sample in docs/wallets.md give the output shown", async (t) => {
  const node = await startNode();
  t.after(() => node.stop());
  const root = mkdtempSync(join(tmpdir(), "ephemeral-docs-"));
  t.after(() => rmSync(root, { recursive: true }));

  const built = ["node_modules", "dist", "build"];
  cpSync(".", join(root, "checkout/clients/ts"), { recursive: true, filter: (path) => !built.includes(basename(path)) });
  mkdirSync(join(root, "bin"));
  symlinkSync(daemonPath(), join(root, "bin/ephemerald"));

  const steps = readPage(node, join(root, "wallet"));
  const script = steps.map(({ commands }) => `${commands}echo '${separator}'\n`).join("");
  const { stdout } = await promisify(execFile)("bash", ["-euo", "pipefail", "-c", script], {
    cwd: join(root, "checkout"),
    env: { ...process.env, PATH: join(root, "bin") + delimiter + process.env.PATH, npm_config_prefer_offline: "true" },
  });

  const outputs = stdout.split(separator);
  const outputOf = (command: string) => outputs[steps.findIndex(({ commands }) => commands.includes(command))] ?? "";
  assert.match(outputOf("node wallet.mjs"), /570 credits, of which 70 lapse/);
  assert.match(outputOf("gas_ceiling"), /"mint":"\d+","burn":"\d+","transfer":"\d+"/);
  assert.match(outputOf("grpcurl"), /"nextExpiryAmount": "30"/);
  assert.equal(JSON.parse(outputOf("tx_search")).result.total_count, "1");
  steps.forEach(({ shown }, i) => {
    if (shown) assert.equal(timeless(outputs[i] ?? ""), timeless(shown));
  });
});
