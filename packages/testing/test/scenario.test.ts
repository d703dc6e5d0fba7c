import { Effect } from "effect"
import { Projection, Views } from "readside"
import { Scenario } from "readside/testing"
import { expect, it } from "vitest"
import { Chain, Entities, ledger, Touched } from "../../../test/fixtures/ledger.ts"
import { remove, touch } from "../../../test/support/ledger.ts"

const run = Effect.runPromise
const entity = (id, ...events) => ({ id, events, version: 1 })
const base = Scenario.of(ledger()).given(touch("b", {}, "1"), touch("a", {}, "2"), touch("c", {}, "3"))

it("passes when the view is as expected, in any order, and fails with the difference otherwise", async () => {
  const scenario = base.when(touch("b", {}, "4"), remove("c"))
  await run(scenario.thenView(Entities, [entity("b", "1", "4"), entity("a", "2")]))
  await expect(run(scenario.thenView(Entities, [entity("b", "1"), entity("a", "2")]))).rejects.toThrow(/'4'/)
})

it("reports failed events, those that a store would refuse included", async () => {
  const failing = base.when(touch("a", { mode: "fail" }), touch("a"))
  expect((await run(failing.thenFails("failed on purpose"))).deadLetters).toMatchObject([
    { position: 4 },
    { position: 5, error: null }
  ])
  await expect(run(failing.thenView(Entities, []))).rejects.toThrow("Event 4 (Touched) failed: failed on purpose")
  await expect(run(base.thenFails(/anything/))).rejects.toThrow("none failed")
  await run(base.when(touch("a", { email: "x" }), touch("b", { email: "x" })).thenFails(/duplicate key/))
})

it("does not take a failure in the history for the one expected", async () => {
  const scenario = base.given(touch("a", { mode: "fail" })).when(touch("b"))
  await expect(run(scenario.thenFails("failed on purpose"))).rejects.toThrow(/none failed.*given event 4/)
})

it("runs reactions for the events under test only, runs dependencies, and serves the views", async () => {
  const reacted = []
  const follower = Projection.make("follower", { views: [Chain], dependsOn: [ledger()] })
    .handle(Touched, ({ aggregateId }, tx) =>
      Effect.flatMap(tx.get(Entities, aggregateId), ({ events }) =>
        tx.upsert(Chain, { id: aggregateId, count: events.length, hash: 0 })
      )
    )
    .react(Touched, ({ eventId }) => Effect.sync(() => reacted.push(eventId)))
  const { layer } = await run(
    Scenario.of(follower)
      .given(touch("a"))
      .when(touch("a", {}, "new")).run
  )
  expect([reacted, await run(Effect.provide(Views.of(Chain).after(99).get("a"), layer))]).toMatchObject([
    ["new"],
    { count: 2 }
  ])
})
