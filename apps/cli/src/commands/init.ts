import { describe, printable } from "#core/internal/text"
import { Console, Effect } from "effect"
import { Argument, Command } from "effect/cli"
import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import { Failed } from "../errors.ts"
import * as Manifest from "../init/manifest.ts"

const TEMPLATE = join(Manifest.home, "apps/cli/template")

/** These only make sense together. Of the others, a folder keeps its own. */
const ESSENTIAL = new Set(["app.ts", "app.test.ts", "events.jsonl"])

/** npm leaves a `.gitignore` out of a package. */
const targetOf = (file: string): string => (file === "gitignore" ? ".gitignore" : file)

const isInstalled = (folder: string, name: string): boolean =>
  existsSync(join(folder, "node_modules", name)) || (dirname(folder) !== folder && isInstalled(dirname(folder), name))

const quoted = (text: string): string => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`)

/** Writes the app, and gives a line for each file. Throws, before writing anything if that can be foreseen. */
const scaffold = (folder: string): Array<string> => {
  const isTaken = (file: string): boolean =>
    lstatSync(join(folder, targetOf(file)), { throwIfNoEntry: false }) !== undefined
  const files = readdirSync(TEMPLATE).toSorted()
  const clashes = files.filter((file) => ESSENTIAL.has(file) && isTaken(file))
  if (clashes.length > 0)
    throw new Error(`it already has ${clashes.join(", ")}. Nothing was changed; name another folder`)
  const existing = Manifest.read(folder)
  const manifest = Manifest.completed(folder, existing)

  mkdirSync(folder, { recursive: true })
  const lines = files.map((file) => {
    if (isTaken(file)) return `kept     ${targetOf(file)}${file === "gitignore" ? " (add .readside to it)" : ""}`
    writeFileSync(join(folder, targetOf(file)), readFileSync(join(TEMPLATE, file)), { flag: "wx" })
    return `created  ${targetOf(file)}`
  })
  writeFileSync(join(folder, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`)
  return [...lines, existing === undefined ? "created  package.json" : "added to package.json"]
}

/** `readside init`. */
export const init = Command.make(
  "init",
  {
    dir: Argument.String("dir").pipe(
      Argument.withDescription("The folder, created if missing (default: this one)"),
      Argument.withDefault(".")
    )
  },
  Effect.fnUntraced(function* ({ dir }) {
    const folder = resolve(dir)
    const [lines, { scripts = {} }] = yield* Effect.try({
      try: () => [scaffold(folder), Manifest.read(folder) ?? {}] as const,
      catch: (error) => new Failed({ message: `Cannot create an app in ${folder}: ${describe(error)}.` })
    })
    const next = [
      folder !== resolve(".") && `cd ${quoted(dir)}`,
      !["readside", "effect", ".bin/jiti"].every((name) => isInstalled(folder, name)) && "npm install",
      scripts["test"] === Manifest.SCRIPTS.test ? "npm test" : `npx ${Manifest.SCRIPTS.test}`,
      scripts["dev"] === Manifest.SCRIPTS.dev ? "npm run dev" : `npx ${Manifest.SCRIPTS.dev}`
    ].filter((line) => line !== false)
    yield* Console.log([...lines, "", "Next:", ...next.map((line) => `  ${line}`)].map(printable).join("\n"))
  })
).pipe(
  Command.withDescription("Create a small app with one projection, its test and sample events; never overwrites"),
  Command.withExamples([{ command: "readside init my-app" }])
)
