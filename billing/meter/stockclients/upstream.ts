// A mock of both providers. Its answers have the clients' own types, so tsc checks their shapes.
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { brotliCompressSync, createGzip } from "node:zlib";
import type Anthropic from "@anthropic-ai/sdk";
import type OpenAI from "openai";

/** Tokens by price. None is in two fields. */
export interface Tokens {
  input: number;
  cached: number;
  written: number;
  output: number;
}

/** What the upstream does with the next requests. */
export interface Plan {
  tokens: Tokens;
  /** Statuses for the first tries. */
  failures?: number[];
  compressed?: boolean;
  /** After its words, a stream waits for the caller to hang up. */
  stalls?: boolean;
}

export const words = ["One", " two", " six"];

interface Request {
  model: string;
  stream?: boolean;
  stream_options?: { include_usage?: boolean };
}

type Event = Record<string, unknown> | "[DONE]";

/** A whole answer, and the same as a stream, cut where one can stall. */
interface Answer {
  whole: unknown;
  start: Event[];
  end: Event[];
}

function chat(request: Request, t: Tokens): Answer {
  const prompt_tokens = t.input + t.cached + t.written;
  const usage: OpenAI.CompletionUsage = {
    prompt_tokens,
    completion_tokens: t.output,
    total_tokens: prompt_tokens + t.output,
    prompt_tokens_details: { cached_tokens: t.cached, cache_write_tokens: t.written },
  };
  const common = { id: "chat", created: 1, model: request.model };
  const asked = request.stream_options?.include_usage;
  const chunk = (choices: OpenAI.ChatCompletionChunk.Choice[], usage: OpenAI.CompletionUsage | null = null) =>
    ({ ...common, object: "chat.completion.chunk", choices, ...(asked && { usage }) }) satisfies OpenAI.ChatCompletionChunk;
  const message = { role: "assistant", content: words.join(""), refusal: null } as const;
  return {
    whole: {
      ...common,
      object: "chat.completion",
      choices: [{ index: 0, message, finish_reason: "stop", logprobs: null }],
      usage,
    } satisfies OpenAI.ChatCompletion,
    start: words.map((content) => chunk([{ index: 0, delta: { content }, finish_reason: null }])),
    end: [chunk([{ index: 0, delta: {}, finish_reason: "stop" }]), ...(asked ? [chunk([], usage)] : []), "[DONE]"],
  };
}

function responses(request: Request, t: Tokens): Answer {
  const input_tokens = t.input + t.cached + t.written;
  const usage: OpenAI.Responses.ResponseUsage = {
    input_tokens,
    input_tokens_details: { cached_tokens: t.cached, cache_write_tokens: t.written },
    output_tokens: t.output,
    output_tokens_details: { reasoning_tokens: 0 },
    total_tokens: input_tokens + t.output,
  };
  const text = words.join("");
  const output = [{ type: "message", role: "assistant", content: [{ type: "output_text", text, annotations: [] }] }];
  const whole = { id: "response", object: "response", model: request.model, status: "completed", output, usage };
  return {
    whole,
    start: [
      { type: "response.created", response: { ...whole, status: "in_progress", output: [], usage: null } },
      ...words.map((delta) => ({ type: "response.output_text.delta", delta })),
    ],
    end: [
      { type: "response.output_text.done", text },
      { type: "response.completed", response: whole },
    ],
  };
}

function embeddings(request: Request, t: Tokens): Answer {
  const usage: OpenAI.CreateEmbeddingResponse.Usage = { prompt_tokens: t.input, total_tokens: t.input };
  // So many vectors are longer than the meter holds back.
  const embedding = Buffer.from(new Float32Array(1536).fill(0.5).buffer).toString("base64");
  const data = Array.from({ length: 100 }, (_, index) => ({ object: "embedding", index, embedding }));
  return { whole: { object: "list", model: request.model, data, usage }, start: [], end: [] };
}

function messages(request: Request, t: Tokens): Answer {
  const usage = {
    input_tokens: t.input,
    cache_read_input_tokens: t.cached,
    cache_creation_input_tokens: t.written,
    output_tokens: t.output,
  } satisfies Partial<Anthropic.Usage>;
  const common = { id: "message", type: "message", role: "assistant", model: request.model };
  const delta = (text: string) =>
    ({ type: "content_block_delta", index: 0, delta: { type: "text_delta", text } }) satisfies Anthropic.RawContentBlockDeltaEvent;
  return {
    whole: { ...common, content: [{ type: "text", text: words.join("") }], stop_reason: "end_turn", usage },
    start: [
      { type: "message_start", message: { ...common, content: [], usage: { ...usage, output_tokens: 1 } } },
      { type: "content_block_start", index: 0, content_block: { type: "text", text: "" } },
      { type: "ping" },
      ...words.map(delta),
    ],
    end: [
      { type: "content_block_stop", index: 0 },
      { type: "message_delta", delta: { stop_reason: "end_turn" }, usage: { output_tokens: t.output } },
      { type: "message_stop" },
    ],
  };
}

const apis: Record<string, (request: Request, tokens: Tokens) => Answer> = {
  "/v1/chat/completions": chat,
  "/v1/responses": responses,
  "/v1/embeddings": embeddings,
  "/v1/messages": messages,
};

function encode(event: Event): string {
  if (event === "[DONE]") return "data: [DONE]\n\n";
  return `${event.type ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`;
}

export class Upstream {
  readonly server: Server = createServer((request, response) => void this.answer(request, response));
  plan: Plan = { tokens: { input: 0, cached: 0, written: 0, output: 0 } };
  /** The headers of each call to a model. */
  readonly calls: IncomingMessage["headers"][] = [];

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const api = apis[request.url ?? ""];
    if (!api) {
      response.writeHead(200, { "Credits-Used": "0" }).end();
      return;
    }
    this.calls.push(request.headers);
    const body = JSON.parse((await buffer(request)).toString()) as Request;
    const failure = this.plan.failures?.shift();
    if (failure) {
      response.writeHead(failure, { "Content-Type": "application/json", "Retry-After-Ms": "1" });
      response.end(JSON.stringify({ error: { message: `Not now, ${request.headers.authorization}` } }));
      return;
    }
    const answer = api(body, this.plan.tokens);
    if (body.stream) {
      await this.stream(answer, response);
      return;
    }
    const text = JSON.stringify(answer.whole);
    response.setHeader("Content-Type", "application/json");
    if (this.plan.compressed) response.setHeader("Content-Encoding", "br");
    response.end(this.plan.compressed ? brotliCompressSync(text) : text);
  }

  private async stream(answer: Answer, response: ServerResponse): Promise<void> {
    const { compressed, stalls } = this.plan;
    response.writeHead(200, { "Content-Type": "text/event-stream", ...(compressed && { "Content-Encoding": "gzip" }) });
    const gzip = compressed ? createGzip() : undefined;
    gzip?.pipe(response);
    const out = gzip ?? response;
    for (const event of [...answer.start, ...(stalls ? [] : answer.end)]) {
      out.write(encode(event));
      await new Promise<void>((flushed) => (gzip ? gzip.flush(flushed) : flushed()));
    }
    if (!stalls) out.end();
  }
}
