import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";

const useTheReactor = "Take it from the Reactor, so that the code runs on the fake clock and network.";

export default defineConfig(
  { ignores: ["dist", ".build", "test/fixtures"] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: "error" } },
  {
    files: ["src/**/*.ts"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "@typescript-eslint/no-non-null-assertion": "error",
      // Abort reasons and users' failures are passed on as they are.
      "@typescript-eslint/prefer-promise-reject-errors": "off",
    },
  },
  {
    files: ["src/**/*.ts"],
    ignores: ["src/**/system/**", "src/**/system-*.ts"],
    rules: {
      "no-restricted-globals": [
        "error",
        ...["setTimeout", "setInterval", "performance"].map((name) => ({ name, message: useTheReactor })),
      ],
      "no-restricted-properties": [
        "error",
        { object: "Date", property: "now", message: useTheReactor },
        { object: "Math", property: "random", message: useTheReactor },
      ],
      "no-restricted-imports": [
        "error",
        ...["node:net", "node:tls", "node:dgram"].map((name) => ({
          name,
          message: useTheReactor,
          allowTypeImports: true,
        })),
      ],
    },
  },
);
