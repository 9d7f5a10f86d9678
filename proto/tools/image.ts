// The part of buf's JSON image that the generators read.
import { readFileSync } from "node:fs";

/** Custom options are keyed by their name in brackets, as in "[amino.name]". */
export type Options = Record<string, unknown>;

export interface Field {
  name: string;
  jsonName: string;
  number: number;
  label: string;
  type: string;
  /** With a leading dot. Set for messages and enums. */
  typeName?: string;
  oneofIndex?: number;
  options?: Options;
}

export interface Message {
  name: string;
  field?: Field[];
  options?: Options;
}

export interface Method {
  name: string;
  inputType: string;
  outputType: string;
  options?: Options;
}

export interface File {
  name: string;
  package: string;
  messageType?: Message[];
  service?: { name: string; method: Method[] }[];
}

export function readImage(path: string): File[] {
  return (JSON.parse(readFileSync(path, "utf8")) as { file: File[] }).file;
}

/** Top-level messages by full name, without a leading dot. */
export function messagesOf(files: File[]): Map<string, Message> {
  return new Map(files.flatMap((file) => (file.messageType ?? []).map((m) => [`${file.package}.${m.name}`, m])));
}
