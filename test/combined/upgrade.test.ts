import { Schema } from "effect"
import { setTimeout } from "node:timers/promises"
import { Views } from "readside"
import { expect, inject, it } from "vitest"
import { add, added, appOf, Sums, sums } from "../fixtures/sums.ts"
import { shows, watch } from "../live/watch.ts"
import { LONG } from "../support/length.ts"
import { fixture, launch } from "../support/process.ts"
import { releasedCli } from "../support/released.ts"
import { rig } from "../support/rig.ts"
import { stores } from "../support/stores.ts"
import { column, raw, reaches } from "../support/sums.ts"
import { need } from "../support/system.ts"

const options = { partitions: 4, byAccount: true }
const accounts = Array.from({ length: 8 }, (_, index) => `account-${index}`)

async function upgrading(context) {
  const bin = releasedCli()
  need(bin, "The history of this repository", context)
  const test = await rig()
  const run = (args, env) => {
    const started = launch(process.execPath, [bin, ...args], {
      env: { ...test.env, SUMS: JSON.stringify(options), ...env }
    })
    test.defer(started.kill)
    return started
  }
  const node = async (id) => {
    const started = run(["node", "--app", fixture("sums.ts"), "--id", id, "--lease-ttl", "1"])
    return (await started.printed(/is running at/), started)
  }
  return { test, old: { node, cli: (...args) => run(args).done } }
}

const owners = async (test) => new Set((await test.status("sums")).partitions.map(({ owner }) => owner))

it("runs beside nodes of the last release, under load, through a rebuild and back", LONG, async (context) => {
  const { test, old } = await upgrading(context)
  const first = await old.node("old")
  let [rounds, isLoaded] = [0, true]
  const load = (async () => {
    for (; isLoaded; rounds++)
      await Promise.all([test.publish(accounts.map((account) => add(account, 1, account))), setTimeout(20)])
  })()
  await test.publish(add("x", 13, "parked"), add("x", 2, "parked"))
  // The last release announces no commit.
  const live = watch(test, Views.of(Sums).liveDocument(accounts[0]))

  const next = await test.host(appOf(sums(options)), { id: "new" })
  await expect.poll(() => owners(test)).toEqual(new Set(["old", "new"]))
  await test.run(test.cluster.rebuild("sums"))
  expect(await old.cli("rebuild", "sums")).toMatchObject({ code: 0 })
  expect(await old.cli("dead-letters", "discard", "sums", "--all")).toMatchObject({ code: 0 })
  // The two releases publish a catalog differently, and must not correct each other for ever.
  const published = async () =>
    (
      await test.jsm.streams.getMessage(`KV_readside_${test.stream}`, {
        last_by_subj: `$KV.readside_${test.stream}.projection.sums`
      })
    ).seq
  await expect.poll(async () => (await published()) === (await setTimeout(1200).then(published))).toBe(true)

  await first.kill()
  await expect.poll(() => owners(test)).toEqual(new Set(["new"]))
  await old.node("old-again")
  await next.stop()
  await expect.poll(() => owners(test)).toEqual(new Set(["old-again"]))
  isLoaded = false
  await load
  await test.caughtUp("sums")
  expect(await column(test, "total")).toEqual({
    ...Object.fromEntries(accounts.map((id) => [id, rounds])),
    parked: 2
  })
  await shows(live, { total: rounds })
  const watching = test.launch(["query", "sums", "--where", "id = parked", "--watch", "--json"])
  await watching.printed(/"total":2/)
  await test.publish(add("x", 3, "parked"))
  await watching.printed(/"total":5/)
  expect(await old.cli("verify", "sums")).toMatchObject({ code: 0 })
})

it("gives the dead letters of the last release to their partitions", LONG, async (context) => {
  const { test, old } = await upgrading(context)
  const node = await old.node("old")
  for (const account of accounts) await raw(test, "a", { amount: "1", account })
  await reaches(test, "sums", { deadLetters: 8, position: 8 })
  await node.stop()
  await test.host(appOf(sums({ ...options, event: added(Schema.String) })))
  expect(await test.run(test.cluster.retry("sums", "all"))).toEqual({ applied: 8, discarded: 0, failed: 0 })
  expect(Object.values(await column(test, "total"))).toEqual(Array(8).fill(1))
  await reaches(test, "sums", { deadLetters: 0 })
})

it("refuses to join a node of the last release with another database", LONG, async (context) => {
  const { test, old } = await upgrading(context)
  await old.node("old")
  const storeUrl = stores.MongoDB.empty(inject("servers"))
  await expect(test.host(appOf(sums(options)), {}, test.through({ storeUrl }))).rejects.toThrow(/another database/)
})
