// Usage: openapi IMAGE SWAGGER...
// Prints protoc-gen-swagger's files as one, corrected where the node answers differently.
import { readFileSync } from "node:fs";
import { type Field, type Message, messagesOf, readImage } from "./image.js";

interface Schema {
  $ref?: string;
  allOf?: Schema[];
  description?: string;
  properties?: Record<string, Schema>;
  required?: string[];
  "x-nullable"?: boolean;
}

interface Swagger {
  info: object;
  paths: Record<string, { get: { parameters?: { name: string }[] } }>;
  definitions: Record<string, Schema>;
}

// The module's lists refuse an offset and count no total.
const unsupportedParameters = ["pagination.offset", "pagination.count_total"];

function isNullable(field: Field): boolean {
  if (field.label === "LABEL_REPEATED") return false;
  if (field.type === "TYPE_BYTES") return true;
  return field.type === "TYPE_MESSAGE" && field.options?.["[gogoproto.nullable]"] !== false;
}

/** The SDK's gateway writes every field, with null for an unset pointer or empty bytes. */
function describeDefaults(schema: Schema, message: Message): void {
  const { properties } = schema;
  if (!properties) return;
  schema.required = Object.keys(properties);
  for (const field of (message.field ?? []).filter(isNullable)) {
    const { $ref, ...rest } = properties[field.name] ?? {};
    // Readers ignore whatever stands beside a $ref.
    properties[field.name] = { ...($ref && { allOf: [{ $ref }] }), ...rest, "x-nullable": true };
  }
}

/** The SDK answers an error with a gRPC status, which lacks the gateway's own `error` field. */
function describeErrors(schema: Schema | undefined): void {
  if (!schema?.properties) throw new Error("the file describes no error response");
  delete schema.properties.error;
  schema.required = Object.keys(schema.properties);
}

const [imagePath, ...swaggerPaths] = process.argv.slice(2);
if (!imagePath || swaggerPaths.length === 0) throw new Error("usage: openapi IMAGE SWAGGER...");
const messages = messagesOf(readImage(imagePath));
// Definitions have full names, so the files agree on those that they share.
const swagger = swaggerPaths
  .map((path) => JSON.parse(readFileSync(path, "utf8")) as Swagger)
  .reduce((all, { paths, definitions }) => ({
    ...all,
    paths: { ...all.paths, ...paths },
    definitions: { ...all.definitions, ...definitions },
  }));

swagger.info = {
  title: "Ephemeral queries",
  description:
    "Amounts are decimal strings and times RFC 3339. A page may be short or empty and still have a next_key. " +
    "The header x-cosmos-block-height asks at a past height.",
  version: "v1",
};
for (const { get } of Object.values(swagger.paths)) {
  get.parameters = get.parameters?.filter(({ name }) => !unsupportedParameters.includes(name));
}
// It appears only flattened into parameters.
delete swagger.definitions["cosmos.base.query.v1beta1.PageRequest"];
for (const [name, schema] of Object.entries(swagger.definitions)) {
  const message = messages.get(name);
  if (message && !name.startsWith("google.")) describeDefaults(schema, message);
}
describeErrors(swagger.definitions["grpc.gateway.runtime.Error"]);
console.log(JSON.stringify(swagger, null, 2));
