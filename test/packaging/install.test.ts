import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { delimiter, resolve } from "node:path"
import { describe, expect, it } from "vitest"
import { launch, root } from "../support/process.ts"
import { rig } from "../support/rig.ts"

// Without the folders that npm puts first, `node` is the system's and not the project's.
const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter)
const outside = {
  PATH,
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^npm_(package|lifecycle|config_local_prefix|config_allow_scripts)/.test(name))
      .map((name) => [name, undefined])
  )
}

async function run(cwd, command, ...args) {
  const result = await launch(command, args, { cwd, env: outside }).done
  expect(result, `${command} ${args.join(" ")}`).toMatchObject({ code: 0 })
  return result.stdout
}

const APP = `
import { Schema } from "effect"
import { App, Event, Projection, View } from "readside"

export const Visited = Event.make("Visited", { seconds: Schema.Int })
export const Pages = View.make("pages", { id: "url", fields: { url: Schema.String, seconds: Schema.Int } })
const start: number = 0

export default App.make({
  projections: [
    Projection.make("visits").fold(Visited, Pages, {
      apply: (page, { aggregateId, data }) => ({ url: aggregateId, seconds: (page?.seconds ?? start) + data.seconds })
    })
  ]
})
`

const PROGRAM = `
import { Effect, Layer, Schema } from "effect"
import { Client, Event, Events, View, Views } from "readside"
import { Mongo } from "readside/mongo"
import { Nats } from "readside/nats"

const Visited = Event.make("Visited", { seconds: Schema.Int })
const Pages = View.make("pages", { id: "url", fields: { url: Schema.String, seconds: Schema.Int } })
const page = await Events.publish(Visited.make("/home", { seconds: 4 })).pipe(
  Effect.flatMap((receipt) => Views.of(Pages).after(receipt, { timeout: "1 minute" }).get("/home")),
  Effect.provide(Layer.provide(Client.layer, [Nats.layerConfig, Mongo.layerConfig])),
  Effect.runPromise
)
console.log(JSON.stringify(page))
`

async function installAndRun(test, spec) {
  const cwd = test.folder()
  writeFileSync(`${cwd}/package.json`, '{ "private": true, "type": "module" }')
  writeFileSync(`${cwd}/app.ts`, APP)
  writeFileSync(`${cwd}/program.js`, PROGRAM)
  await run(cwd, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", spec)
  const options = { cwd, env: { ...outside, ...test.env } }
  const node = launch("node_modules/.bin/readside", ["node", "--app", "app.ts"], options)
  test.defer(node.kill)
  await node.printed(/is running/)
  const input = '{"eventType":"Visited","aggregateId":"/home","data":{"seconds":3}}'
  expect(await launch("node_modules/.bin/readside", ["publish", "-"], { ...options, input }).done).toMatchObject({
    code: 0
  })
  expect(await launch("node", ["program.js"], options).done).toMatchObject({
    code: 0,
    stdout: '{"url":"/home","seconds":7}\n'
  })
  return cwd
}

/** What a new user does: install into an empty folder, scaffold, test, run, publish, query. */
async function scaffoldAndRun(test, tarball) {
  const cwd = test.folder()
  const readside = (...args) => run(cwd, "node_modules/.bin/readside", ...args)
  await run(cwd, "npm", "init", "--yes")
  await run(cwd, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", tarball)
  expect(await readside("init")).not.toContain("npm install")
  expect(await run(cwd, "npm", "test")).toMatch(/pass 1/)

  const dev = launch("node_modules/.bin/readside", ["dev", "--app", "app.ts", "--port", "0"], { cwd, env: outside })
  test.defer(() => dev.stop())
  await dev.printed(/Ctrl-C stops/)
  await readside("publish", "events.jsonl")
  await readside("wait", "balances")
  expect(await readside("query", "accounts")).toMatch(/ann +70\.05 +2\nbob +29\.99 +2/)
  expect(await dev.stop()).toMatchObject({ code: 0 })

  await readside("init", "second")
  const { dependencies } = JSON.parse(readFileSync(`${cwd}/second/package.json`, "utf8"))
  expect(resolve(cwd, "second", dependencies.readside.replace("file:", ""))).toBe(tarball)
  writeFileSync(`${cwd}/app.ts`, readFileSync(`${cwd}/app.ts`, "utf8").replace("BigDecimal.sum", "BigDecimal.max"))
  expect(await launch("npm", ["test"], { cwd, env: outside }).done).toMatchObject({ code: 1 })
}

describe("installing", { timeout: 400_000 }, () => {
  it("works from the packed tarball, on the system's Node, with types", async () => {
    const test = await rig()
    const folder = test.folder()
    const [{ filename }] = JSON.parse(
      await run(root, "npm", "pack", "--ignore-scripts", "--json", "--pack-destination", folder)
    )
    const cwd = await installAndRun(test, `${folder}/${filename}`)
    await scaffoldAndRun(test, `${folder}/${filename}`)
    await run(
      cwd,
      `${root}node_modules/.bin/tsc`,
      "--noEmit",
      "--strict",
      "--skipLibCheck",
      "--module",
      "nodenext",
      "app.ts"
    )
    expect(readFileSync(`${cwd}/node_modules/readside/nats.conf`, "utf8")).toContain("sync_interval")
  })

  it("works from a git URL", async () => {
    const test = await rig()
    const repository = `${test.folder()}/readside`
    mkdirSync(repository)
    const files = (await run(root, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")).split("\0")
    for (const file of files) if (file !== "" && existsSync(root + file)) cpSync(root + file, `${repository}/${file}`)
    await run(repository, "git", "init", "--quiet")
    await run(repository, "git", "add", ".")
    await run(
      repository,
      "git",
      "-c",
      "user.name=test",
      "-c",
      "user.email=test@example.com",
      "commit",
      "--quiet",
      "--message",
      "test"
    )
    await installAndRun(test, `git+file://${repository}`)
  })
})
