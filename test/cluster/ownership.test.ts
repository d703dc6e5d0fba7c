import { Effect, Schema } from "effect"
import { App, Projection, View } from "readside"
import { describe, expect, it } from "vitest"
import both, { Chain, ledger, Touched } from "../fixtures/ledger.ts"
import { entities, expected, history, touch } from "../support/ledger.ts"
import { fixture } from "../support/process.ts"
import { rig } from "../support/rig.ts"

const owners = async (test, name) => (await test.status(name)).partitions.map(({ owner }) => owner)
const sorted = async (test, name) => (await owners(test, name)).toSorted((a, b) => `${a}`.localeCompare(b))

describe("ownership", () => {
  it("spreads partitions as nodes join and leave, with every event applied once", async () => {
    const test = await rig()
    const app = App.make({ projections: [ledger({ partitions: 4 })] })
    const events = []
    const publishMore = () => {
      const more = history(200, { seed: events.length })
      events.push(...more)
      return test.publish(more)
    }
    const a = await test.host(app, { id: "a" })
    await expect.poll(() => owners(test, "ledger")).toEqual(["a", "a", "a", "a"])
    await Promise.all([test.host(app, { id: "b" }), publishMore()])
    await expect.poll(() => sorted(test, "ledger")).toEqual(["a", "a", "b", "b"])
    await Promise.all([test.host(app, { id: "c" }), test.host(app, { id: "d" }), publishMore()])
    await expect.poll(() => sorted(test, "ledger")).toEqual(["a", "b", "c", "d"])
    await Promise.all([a.stop(), publishMore()])
    await expect.poll(async () => new Set(await owners(test, "ledger"))).toEqual(new Set(["b", "c", "d"]))
    await test.caughtUp("ledger")
    expect(await entities(test)).toEqual(expected(events))
  })

  it("gives a projection only to nodes that host it", async () => {
    const test = await rig()
    await test.host(both, { id: "a", only: ["chain"] })
    const b = await test.host(both, { id: "b", only: ["ledger"] })
    await expect.poll(async () => [await owners(test, "chain"), await owners(test, "ledger")]).toEqual([["a"], ["b"]])
    await b.stop()
    await expect
      .poll(() => test.status("ledger"))
      .toMatchObject({ state: "unowned", error: "No running node hosts version 1 of ledger." })
  })

  it("takes partitions from a node that is cut off from the store", async () => {
    const test = await rig()
    const store = await test.storeProxy()
    const cutOff = await test.node("a", { READSIDE_STORE_URL: store.url }, "--only", "ledger")
    await test.caughtUp("ledger")
    await test.host(both, { id: "b", only: ["ledger"] })
    expect((await fetch(`${cutOff.url}/readyz`)).status).toBe(200)
    store.cut()
    const events = history(50)
    await test.publish(events)
    await test.caughtUp("ledger")
    expect([await owners(test, "ledger"), await entities(test)]).toEqual([["b"], expected(events)])
    expect([(await fetch(`${cutOff.url}/readyz`)).status, (await fetch(`${cutOff.url}/healthz`)).status]).toEqual([
      503, 200
    ])
  })

  it("refuses a second node with a running node's id, but not a killed node's successor", async () => {
    const test = await rig()
    const first = await test.node("a", {}, "--lease-ttl", "6")
    expect(await test.cli("node", "--app", fixture("ledger.ts"), "--id", "a")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Another running node has the id a")
    })
    await first.kill()
    await test.host(both, { id: "a" })
    await test.publish(touch("x"))
    await test.caughtUp("ledger")
  })
})

describe("keys", () => {
  it("partitions by a key of the projection's own", async () => {
    const test = await rig()
    const Inboxes = View.make("inboxes", {
      id: "id",
      fields: { id: Schema.String, events: Schema.Array(Schema.String) }
    })
    const projection = Projection.make("inboxes", { partitions: 3 })
      .fold(Touched, Inboxes, {
        id: ({ data }) => data.email,
        apply: (inbox, { data, eventId }) => ({ id: data.email, events: [...(inbox?.events ?? []), eventId] })
      })
      .keyBy(({ data }) => data.email)
    const events = Array.from({ length: 200 }, (_, index) => touch(`k${index % 7}`, { email: `m${index % 11}` }))
    await test.host(App.make({ projections: [projection] }))
    await test.publish(events)
    await test.caughtUp("inboxes")
    const documents = await test.documents("inboxes")
    expect(Object.fromEntries(documents.map(({ _id, events }) => [_id, events]))).toEqual(
      expected(events.map((event) => ({ ...event, aggregateId: event.data.email })))
    )
    expect(new Set(documents.map(({ _partition = 0 }) => _partition))).toEqual(new Set([0, 1, 2]))
  })

  it.each([
    [
      "fold",
      (base) =>
        base.fold(Touched, Chain, {
          id: () => "all",
          apply: (all) => ({ id: "all", count: (all?.count ?? 0) + 1, hash: 0 })
        })
    ],
    [
      "blind write",
      (base) => base.handle(Touched, (_, tx) => Effect.asVoid(tx.upsert(Chain, { id: "all", count: 1, hash: 0 })))
    ]
  ])("blocks with a clear error when two partitions use one document in a %s", async (_, define) => {
    const test = await rig()
    await test.publish(history(100))
    await test.host(App.make({ projections: [define(Projection.make("shared", { partitions: 2, views: [Chain] }))] }))
    await expect
      .poll(() => test.status("shared"))
      .toMatchObject({
        state: "blocked",
        deadLetters: 0,
        error: expect.stringMatching(/Partitions \d and \d both use document "all" of chain/)
      })
  })
})

describe("pause", () => {
  it("holds across restarts, and can be set while no node runs", async () => {
    const test = await rig()
    const first = await test.node("a")
    await test.publish(touch("x"))
    await test.caughtUp("ledger")
    expect(await test.command("pause", "ledger")).toMatchObject({ code: 0, stdout: "ledger is paused.\n" })
    await test.publish(touch("y"))
    await first.stop()
    await test.run(test.cluster.pause("chain"))
    await test.host(both, { id: "b" })
    await expect
      .poll(async () => (await test.status("ledger")).partitions)
      .toMatchObject([{ owner: "b", state: "paused", position: 1 }])
    expect(await test.cli("wait", "ledger", "--timeout", "0.2")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("It is paused")
    })
    expect(await test.command("resume", "ledger")).toMatchObject({ code: 0 })
    await test.caughtUp("ledger")
    expect(Object.keys(await entities(test))).toEqual(["x", "y"])
    expect((await test.status("chain")).state).toBe("paused")
  })
})
