// Checks an answer against an OpenAPI 2.0 schema, more strictly than the
// standard does: a field that is not described is an error too.
import assert from "node:assert/strict";

interface Schema {
  $ref?: string;
  allOf?: Schema[];
  type?: string;
  format?: string;
  enum?: unknown[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
  "x-nullable"?: boolean;
}

interface Operation {
  operationId: string;
  parameters?: { name: string; in: string }[];
  responses: Record<string, { schema: Schema }>;
}

export interface OpenApi {
  paths: Record<string, { get: Operation }>;
  definitions: Record<string, Schema>;
}

const formats: Record<string, RegExp> = {
  "date-time": /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/,
  int64: /^-?\d+$/,
  uint64: /^\d+$/,
  byte: /^[A-Za-z0-9+/]*=*$/,
};

export class Validator {
  readonly #seen = new Set<string>();

  constructor(private readonly spec: OpenApi) {}

  check(response: { schema: Schema } | undefined, body: unknown, path: string): void {
    this.#check(response?.schema, body, path);
  }

  /** The definitions that no answer has exercised. */
  unseen(): string[] {
    return Object.keys(this.spec.definitions).filter((name) => !this.#seen.has(name));
  }

  #check(schema: Schema | undefined, value: unknown, path: string): void {
    assert.ok(schema, `${path} is not described`);
    if (value === null) return assert.ok(schema["x-nullable"], `${path} is null`);
    if (schema.allOf) return schema.allOf.forEach((part) => this.#check(part, value, path));
    if (schema.$ref) {
      const name = schema.$ref.replace("#/definitions/", "");
      this.#seen.add(name);
      return this.#check(this.spec.definitions[name], value, path);
    }

    const type = Array.isArray(value) ? "array" : Number.isInteger(value) ? "integer" : typeof value;
    assert.equal(type, schema.type, `${path} is of type ${type}, not ${schema.type}`);
    if (Array.isArray(value)) {
      value.forEach((item, i) => this.#check(schema.items, item, `${path}[${i}]`));
    } else if (typeof value === "object") {
      assert.deepEqual(Object.keys(value).sort(), schema.required?.toSorted(), `${path} has other fields than described`);
      for (const [key, item] of Object.entries(value)) this.#check(schema.properties?.[key], item, `${path}.${key}`);
    } else if (typeof value === "string") {
      if (schema.format) assert.match(value, formats[schema.format] ?? assert.fail(schema.format), path);
      if (schema.enum) assert.ok(schema.enum.includes(value), `${path} is ${value}`);
    }
  }
}
