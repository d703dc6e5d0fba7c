import * as Routes from "#http/internal/node"
import { ProductSales } from "#orders/read/summaries"
import * as NodeServices from "@effect/platform-node/NodeServices"
import { Console, Effect, Layer, Redacted } from "effect"
import { Command } from "effect/cli"
import { HttpRouter, HttpServer } from "effect/http"
import { readFileSync } from "node:fs"
import { dirname, join, relative } from "node:path"
import { Client } from "readside"
import { Mongo } from "readside/mongo"
import { Nats } from "readside/nats"
import { expect, inject, it } from "vitest"
import { readside } from "../../apps/cli/src/program.ts"
import { root } from "../support/process.ts"

// What users' programs rely on. Lines may be added to the snapshots (`npm test -- test/api -u`); a line that is
// changed or removed is a break, unless every program that was right before is still right.

const { exports, imports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))

const resolve = (specifier, from) => {
  if (specifier.startsWith(".")) return join(dirname(from), specifier.replace(/\.[jt]s$/, ".d.ts"))
  const [, alias, rest] = /^(#\w+\/)(.+)$/.exec(specifier) ?? []
  return alias && join(root, imports[`${alias}*`].types.replace("*", rest))
}

/** The snapshot labels internal modules, which no program can import, as the first release did. */
const RELEASED_AS = [
  ["internal/documents/converters.", "internal/shortcut."],
  ["internal/events/envelope.", "internal/wire."],
  [/internal\/(?:documents|records|read|wait)\//g, "internal/"],
  [/\bConverter\b/g, "Shortcut"]
]
const asReleased = (text) => RELEASED_AS.reduce((result, [now, then]) => result.replaceAll(now, then), text)

const read = (file) => readFileSync(file, "utf8").replaceAll(/^\s*\/\*\*[^]*?\*\/\n/gm, "")
const declarationsIn = (text) => text.split(/^(?=[a-z])/m)
const nameOf = (code) => /^(?:export )?(?:declare )?(?:const|class|function|interface|type) (\w+)/.exec(code)?.[1]
const isInternal = (file) => relative(root, file).includes("/internal/")

/** Of internal modules, keeps only the declarations whose names the public ones lead to. */
const reachable = (files, moved) => {
  const declarations = [...files].flatMap(([file, text]) =>
    declarationsIn(text)
      .filter((code) => !(isInternal(file) && moved.has(code)))
      .map((code) => ({ file, code, name: nameOf(code) }))
  )
  const kept = new Set(declarations.filter(({ file, name }) => name === undefined || !isInternal(file)))
  for (const { code } of kept) {
    const words = new Set(code.match(/\w+/g))
    for (const each of declarations) if (words.has(each.name)) kept.add(each)
  }
  const shown = declarations.filter((each) => kept.has(each) && !/^(import |export \{\};)/.test(each.code))
  const texts = new Map()
  for (const { file, code } of shown) texts.set(file, (texts.get(file) ?? "") + code)
  return texts
}

/** Types that a module takes from its own `internal` folder and exports again count as declared there. */
const inlined = (text, file, moved) =>
  [...text.matchAll(/^export type \{ ([\w, ]+) \};\n/gm)].reduce((result, [line, list]) => {
    const names = list.split(", ")
    const [taken, specifier] = new RegExp(`^import .*\\b${names[0]}\\b.* from "(.+)";\\n`, "m").exec(text)
    if (!specifier.startsWith("./internal/")) return result
    const codes = names.map((name) =>
      declarationsIn(read(resolve(specifier, file))).find((code) => nameOf(code) === name)
    )
    for (const code of codes) moved.add(code)
    return result.replace(taken, "").replace(line, () => codes.join(""))
  }, text)

it("has the types that it had", async () => {
  const entries = Object.entries(exports).filter(([, { types }]) => types !== undefined)
  const files = new Map(entries.map(([, { types }]) => [join(root, types), ""]))
  const moved = new Set()
  for (const file of files.keys()) {
    const text = inlined(read(file), file, moved)
    files.set(file, text.replaceAll(/^import (?!.*\w as ).*\n/gm, ""))
    for (const [, specifier] of text.matchAll(/(?:from |import\()"([^"]+)"/g)) {
      const next = resolve(specifier, file)
      if (next !== undefined && !files.has(next)) files.set(next, "")
    }
  }
  const name = (file) => relative(join(root, "dist/packages"), file)
  const shown = new Map(
    Array.from(reachable(files, moved), ([file, text]) => [asReleased(name(file)), asReleased(text)])
  )
  await expect(
    [
      ...entries.map(([subpath, { types }]) => `${join("readside", subpath)}: ${name(join(root, types))}\n`),
      ...[...shown.keys()].toSorted().map((file) => `\n// ${file}\n${shown.get(file)}`)
    ].join("")
  ).toMatchFileSnapshot("library.txt")
})

it("has the commands and flags that it had", async () => {
  const describe = async (path) => {
    let stdout = ""
    const output = { ...console, log: (text) => (stdout += `${text}\n`) }
    await Command.runWith(readside, { version: "" })([...path, "--help"]).pipe(
      Effect.provideService(Console.Console, output),
      Effect.provide(NodeServices.layer),
      Effect.runPromise
    )
    const section = (title) => (new RegExp(`^${title}\\n((?: {2}.*\\n?)+)`, "m").exec(stdout)?.[1] ?? "").split("\n")
    const names = (title) => section(title).flatMap((line) => /^ {2}(\S.*?)(?: {2}|$)/.exec(line)?.[1] ?? [])
    const variables = [...new Set(stdout.match(/READSIDE_\w+/g))]
    const own = [...names("USAGE"), ...[...names("FLAGS"), ...variables].toSorted().map((line) => `  ${line}`)]
    for (const name of names("SUBCOMMANDS")) own.push(...(await describe([...path, name])))
    return own
  }
  await expect(`${(await describe([])).join("\n")}\n`).toMatchFileSnapshot("commands.txt")
})

it("has the HTTP routes that it had", async () => {
  const { natsUrl, storeUrl } = inject("servers")
  const paths = []
  const recording = Layer.unwrap(
    Effect.map(HttpRouter.HttpRouter, (router) => {
      const note = ({ method, path }) => paths.push(`${method} ${path}`)
      return Layer.succeed(HttpRouter.HttpRouter, {
        ...router,
        add: (method, path, ...rest) => (note({ method, path }), router.add(method, path, ...rest)),
        addAll: (routes) => (routes.forEach(note), router.addAll(routes))
      })
    })
  )
  const options = {
    views: [ProductSales],
    token: Redacted.make("t"),
    isReady: Effect.succeed(true),
    routes: Layer.empty
  }
  const services = Layer.provideMerge(Client.layer, [Nats.layer({ url: natsUrl }), Mongo.layer({ url: storeUrl })])
  const { handler, dispose } = HttpRouter.toWebHandler(
    Layer.provide(Routes.layer(options), [recording, services, HttpServer.layerServices]),
    { disableLogger: true }
  )
  const described = await handler(
    new Request("http://localhost/openapi.json", { headers: { authorization: "Bearer t" } })
  )
  const prose = (key, value) => (key === "description" ? undefined : value)
  const lines = Object.entries(await described.json()).flatMap(([part, content]) =>
    part === "paths" || part === "components"
      ? Object.entries(content.schemas ?? content).map(([name, item]) => `${name} ${JSON.stringify(item, prose, 1)}`)
      : []
  )
  await dispose()
  await expect(
    `${[...paths.toSorted((a, b) => a.localeCompare(b, "en")), "", ...lines].join("\n")}\n`
  ).toMatchFileSnapshot("routes.txt")
})
