// Follows a Dockerfile with no container engine. Each stage's root is a temporary folder,
// and this machine's shell and Node stand in for the base image.
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join, posix, relative } from "node:path";
import dockerignore from "@balena/dockerignore";
import { DockerfileParser } from "dockerfile-ast";
import { start, tempFolder } from "../support/processes.ts";
import { shell, USER_ENV } from "./shell.ts";

/** The last stage: `{ root, workdir, env, user, expose, entrypoint, cmd }`. */
export async function buildImage(t, context) {
  const read = (name) => readFileSync(join(context, name), "utf8");
  const ignored = dockerignore({ ignorecase: false }).add(read(".dockerignore"));
  const isSent = (path) => !ignored.ignores(relative(context, path));
  const stages = new Map();
  let stage;

  const steps = {
    FROM(step) {
      stage = { root: tempFolder(t), workdir: "/", env: {} };
      stages.set(step.getBuildStage(), stage);
    },
    WORKDIR(step) {
      stage.workdir = step.getPath();
      mkdirSync(hostPath(stage, "."), { recursive: true });
    },
    COPY(step) {
      const from = step.getFromFlag() && stages.get(step.getFromFlag().getValue());
      const sources = step.getArguments().map((argument) => argument.getValue());
      const target = sources.pop();
      const paths = sources.flatMap((source) => (from ? join(from.root, source) : expand(context, source)));
      for (const path of paths) {
        if (!from && !isSent(path)) throw new Error(`.dockerignore keeps ${path} from the build`);
        const name = target.endsWith("/") && statSync(path).isFile() ? basename(path) : "";
        const options = { recursive: true, verbatimSymlinks: true, filter: (each) => !!from || isSent(each) };
        cpSync(path, join(hostPath(stage, target), name), options);
      }
    },
    RUN: (step) => shell(t, hostPath(stage, "."), step.getArgumentsContent(), hostEnv(stage)),
    ENV(step) {
      for (const property of step.getProperties()) stage.env[property.getName()] = property.getValue();
    },
    USER: (step) => (stage.user = step.getArgumentsContent()),
    EXPOSE: (step) => (stage.expose = Number(step.getArgumentsContent())),
    // Only the JSON form parses here. The other one puts a shell between the signals and Node.
    ENTRYPOINT: (step) => (stage.entrypoint = JSON.parse(step.getArgumentsContent())),
    CMD: (step) => (stage.cmd = JSON.parse(step.getArgumentsContent())),
  };
  for (const step of DockerfileParser.parse(read("Dockerfile")).getInstructions())
    await steps[step.getKeyword()](step);
  return stage;
}

/** Where a path of the image is on this machine. */
export function hostPath(image, path) {
  return join(image.root, posix.resolve(image.workdir, path));
}

/** Starts the image's command, with its listener moved to a free port on loopback. */
export function startImage(t, image, { args = image.cmd, env = {} } = {}) {
  const [command, ...rest] = [...image.entrypoint, ...args].map((word) => rebase(image, word));
  return start(t, command, rest, {
    cwd: hostPath(image, "."),
    env: { ...hostEnv(image, env), POLLWRIGHT_LISTEN: "tcp:0:interface=127.0.0.1" },
  });
}

/** The image's variables, with its paths as they are on this machine. */
export function hostEnv(image, more = {}) {
  const entries = Object.entries({ ...image.env, ...more });
  const rebased = entries.map(([name, value]) => [
    name,
    rebase(image, value).replace("$PATH", USER_ENV.PATH),
  ]);
  return { ...USER_ENV, ...Object.fromEntries(rebased) };
}

function rebase(image, word) {
  return word.startsWith("/") ? image.root + word : word;
}

function expand(context, source) {
  if (!source.includes("*")) return join(context, source);
  const [head, tail] = source.split("*");
  const names = readdirSync(context).filter((name) => name.startsWith(head) && name.endsWith(tail));
  return names.map((name) => join(context, name));
}
