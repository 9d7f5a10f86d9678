// Usage: options BASELINE_IMAGE IMAGE
// Fails if an option that signers or REST clients rely on has changed.
// `buf breaking` does not look at custom options.
import { type File, type Options, readImage } from "./image.js";

const relied = /^\[(amino\..*|cosmos\.msg\.v1\.signer|cosmos_proto\.scalar|google\.api\.http)\]$/;

function promise(options: Options = {}): string {
  const keys = Object.keys(options).filter((key) => relied.test(key));
  return JSON.stringify(Object.fromEntries(keys.sort().map((key) => [key, options[key]])));
}

function promises(files: File[]): Map<string, string> {
  const found = new Map<string, string>();
  for (const file of files.filter(({ name }) => name.startsWith("timebucket/"))) {
    for (const message of file.messageType ?? []) {
      const name = `${file.package}.${message.name}`;
      found.set(name, promise(message.options));
      for (const field of message.field ?? []) found.set(`${name}.${field.name}`, promise(field.options));
    }
    for (const service of file.service ?? []) {
      for (const method of service.method) {
        found.set(`${file.package}.${service.name}/${method.name}`, promise(method.options));
      }
    }
  }
  return found;
}

const [baselinePath, imagePath] = process.argv.slice(2);
if (!baselinePath || !imagePath) throw new Error("usage: options BASELINE_IMAGE IMAGE");
const current = promises(readImage(imagePath));
for (const [name, before] of promises(readImage(baselinePath))) {
  const now = current.get(name) ?? before; // buf reports removals
  if (now !== before) {
    console.error(`The options of ${name} changed from ${before} to ${now}.`);
    process.exitCode = 1;
  }
}
