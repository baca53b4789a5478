// A page joins its scripts into one, so a name at the top of one file is known to all the others.

import { readdirSync, readFileSync } from "node:fs";
import js from "@eslint/js";
import globals from "globals";

const DECLARATION = /^(?:const|class|(?:async )?function) (\w+)/gm;

function namesIn(folder) {
  const scripts = readdirSync(folder).filter((name) => name.endsWith(".js"));
  const text = scripts.map((name) => readFileSync(`${folder}/${name}`, "utf8")).join("\n");
  return Object.fromEntries([...text.matchAll(DECLARATION)].map(([, name]) => [name, "readonly"]));
}

const MARKUP = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default [
  js.configs.recommended,
  {
    languageOptions: { sourceType: "script", globals: { ...globals.browser, ...namesIn("runtime/replay") } },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-redeclare": ["error", { builtinGlobals: false }],
      "no-restricted-properties": ["error", ...MARKUP.map((property) => ({ property, message: "Names stay text." }))],
      "no-unused-vars": ["error", { vars: "local", argsIgnorePattern: "^_" }],
      "no-var": "error",
      "prefer-const": ["error", { destructuring: "all" }],
    },
  },
  { files: ["runtime/view/*.js"], languageOptions: { globals: namesIn("runtime/view") } },
];
