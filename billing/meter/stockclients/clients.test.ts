// Runs the stock clients through a meter with the manual's prices. stockclients_test.go starts the meter and this.
import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { after, before, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { type Plan, type Tokens, Upstream, words } from "./upstream.js";

function setting(name: string): string {
  return process.env[name] ?? assert.fail(`${name} is not set: run make test-billing`);
}

const meter = setting("METER_URL");
const richKey = setting("RICH_KEY");
const upstream = new Upstream();
const openaiWith = (apiKey: string) => new OpenAI({ baseURL: `${meter}/v1`, apiKey });
const anthropicWith = (apiKey: string) => new Anthropic({ baseURL: meter, apiKey });
const openai = openaiWith(richKey);
const anthropic = anthropicWith(richKey);

const prices = {
  small: { input: 150_000, cached: 75_000, written: 150_000, output: 600_000 },
  large: { input: 3_000_000, cached: 300_000, written: 3_750_000, output: 15_000_000 },
  embed: { input: 20_000, cached: 0, written: 0, output: 0 },
} satisfies Record<string, Tokens>;
type Model = keyof typeof prices;

function cost(model: Model, t: Tokens): number {
  const p = prices[model];
  return Math.ceil((t.input * p.input + t.cached * p.cached + t.written * p.written + t.output * p.output) / 1e6);
}

async function balance(): Promise<number> {
  const answer = await fetch(`${meter}/balance`, { headers: { "X-Api-Key": richKey } });
  await answer.arrayBuffer();
  return Number(answer.headers.get("Credits-Remaining") ?? assert.fail(`the balance gave ${answer.status}`));
}

let opening = 0;
let sum = 0;

/** Waits, since the meter may learn that a call has ended after its caller does. */
async function assertCharged(amount: number): Promise<void> {
  sum += amount;
  const giveUp = Date.now() + 20_000;
  while ((await balance()) !== opening - sum && Date.now() < giveUp) await sleep(20);
  assert.equal(await balance(), opening - sum);
}

before(async () => {
  const { hostname, port } = new URL(`http://${setting("UPSTREAM_ADDRESS")}`);
  await once(upstream.server.listen(Number(port), hostname), "listening");
  opening = await balance();
});

after(() => {
  writeFileSync(setting("SUM_FILE"), String(sum));
  upstream.server.close();
  upstream.server.closeAllConnections();
});

const messages = [{ role: "user" as const, content: "Count to three." }];
const text = words.join("");

/** Each streams an answer's words. One that is left early is cancelled. */
const streams = {
  async *chat(model: Model) {
    for await (const chunk of await openai.chat.completions.create({ model, messages, stream: true })) {
      // Code like this breaks on a usage chunk that it did not ask for.
      const word = chunk.choices[0]!.delta.content;
      if (word) yield word;
    }
  },
  async *responses(model: Model) {
    for await (const event of await openai.responses.create({ model, input: messages, stream: true })) {
      if (event.type === "response.output_text.delta") yield event.delta;
    }
  },
  async *messages(model: Model) {
    for await (const event of anthropic.messages.stream({ model, messages, max_tokens: 1000 })) {
      if (event.type === "content_block_delta" && event.delta.type === "text_delta") yield event.delta.text;
    }
  },
};

async function readWords(stream: AsyncIterable<string>, most = Infinity): Promise<string> {
  const seen: string[] = [];
  for await (const word of stream) {
    if (seen.push(word) === most) break;
  }
  return seen.join("");
}

const calls: Record<string, (model: Model) => Promise<unknown>> = {
  chat: async (model) => (await openai.chat.completions.create({ model, messages })).choices[0]?.message.content,
  responses: async (model) => (await openai.responses.create({ model, input: messages })).output_text,
  messages: async (model) => {
    const [block] = (await anthropic.messages.create({ model, messages, max_tokens: 1000 })).content;
    return block?.type === "text" && block.text;
  },
  "streamed chat": (model) => readWords(streams.chat(model)),
  "streamed responses": (model) => readWords(streams.responses(model)),
  "streamed messages": (model) => readWords(streams.messages(model)),
};

const tokens: Tokens = { input: 613, cached: 401, written: 37, output: 101 };
const variants: Record<string, Omit<Plan, "tokens">> = { plain: {}, compressed: { compressed: true }, retried: { failures: [429, 500] } };

for (const [name, call] of Object.entries(calls)) {
  for (const [variant, plan] of Object.entries(variants)) {
    test(`${name}, ${variant}`, async () => {
      for (const model of ["small", "large"] as const) {
        upstream.plan = { ...structuredClone(plan), tokens };
        assert.equal(await call(model), text);
        await assertCharged(cost(model, tokens));
      }
    });
  }
}

test("the manual's sum", async () => {
  upstream.plan = { tokens: { input: 600, cached: 400, written: 0, output: 101 } };
  const { response } = await openai.chat.completions.create({ model: "small", messages }).withResponse();
  assert.equal(response.headers.get("Credits-Charged"), "181");
  await assertCharged(181);
});

test("embeddings", async () => {
  for (const compressed of [false, true]) {
    upstream.plan = { tokens: { input: 12_345, cached: 0, written: 0, output: 0 }, compressed };
    const answer = await openai.embeddings.create({ model: "embed", input: "A word" });
    assert.equal(answer.data[99]?.embedding[1535], 0.5);
    await assertCharged(cost("embed", upstream.plan.tokens));
  }
});

test("a caller who asks for the usage gets it", async () => {
  upstream.plan = { tokens };
  const stream = await openai.chat.completions.create({ model: "small", messages, stream: true, stream_options: { include_usage: true } });
  let output;
  for await (const chunk of stream) output = chunk.usage?.completion_tokens;
  assert.equal(output, tokens.output);
  await assertCharged(cost("small", tokens));
});

for (const [name, stream] of Object.entries(streams)) {
  test(`a cancelled stream of ${name} pays for what passed`, async () => {
    for (const compressed of [false, true]) {
      upstream.plan = { tokens, stalls: true, compressed };
      assert.equal(await readWords(stream("large"), words.length), text);
      // Only Anthropic tells the input at the start. The others' is estimated from the request as the caller sent it.
      const added = name === "chat" ? ',"stream_options":{"include_usage":true}'.length : 0;
      const sent = Number(upstream.calls.at(-1)?.["content-length"]) - added;
      const input = name === "messages" ? tokens : { input: Math.ceil(sent / 4), cached: 0, written: 0 };
      await assertCharged(cost("large", { ...input, output: words.length }));
    }
  });
}

test("the upstream's refusals are free, and do not show its secret", async () => {
  for (const failures of [[401], [400], [429, 429, 429]]) {
    upstream.plan = { tokens, failures };
    await assert.rejects(calls.chat!("small"), { status: failures[0], message: /Not now, Bearer \*+$/ });
    assert.deepEqual(failures, []);
  }
  await assertCharged(0);
  for (const headers of upstream.calls) {
    assert.equal(headers.authorization, `Bearer ${setting("UPSTREAM_KEY")}`);
    assert.equal(headers["x-api-key"], undefined);
  }
});

test("both clients show the reason for the meter's refusals", async () => {
  const reached = upstream.calls.length;
  for (const [key, model, status, message] of [
    ["wrong", "small", 401, /^401 Send a valid API key/],
    [setting("POOR_KEY"), "small", 402, /^402 .* the balance is 5\. Top up at https:\/\/example\.com\/buy/],
    [richKey, "huge", 400, /^400 .*"huge" has no price here; use one of large, small/],
  ] as const) {
    await assert.rejects(openaiWith(key).chat.completions.create({ model, messages }), { status, message });
    await assert.rejects(anthropicWith(key).messages.create({ model, messages, max_tokens: 1000 }), { status, message });
  }
  assert.equal(upstream.calls.length, reached);
  await assertCharged(0);
});
