// Prints what the Khronos validator finds wrong with the GLB files that it is given.
const { readFileSync } = require("fs");
const { validateBytes } = require("gltf-validator");

(async () => {
  for (const file of process.argv.slice(2)) {
    const { issues } = await validateBytes(new Uint8Array(readFileSync(file)));
    const errors = issues.messages.filter((message) => message.severity === 0);
    console.log(file, errors.length ? JSON.stringify(errors) : "is valid");
  }
})();
