import { Effect } from "effect"
import { Projection, Views } from "readside"
import { expect, it } from "vitest"
import { rig } from "../support/rig.ts"
import { appOf, bySubject, Noted, origin, seen, Trails, trails } from "./foreign.ts"

it("says that nothing fits a stream in another envelope, and a format under the next version reads it", async () => {
  const test = await rig()
  const { name, root, send } = await origin(test, "A")
  for (const n of [1, 2, 3]) await send("x.noted", { n, note: "hello" }, { "X-By": "ann" })
  const first = await test.host(appOf(trails({ stream: name, format: undefined })))
  await test.caughtUp("trails")
  expect((await test.status("trails")).warnings).toEqual([
    expect.stringMatching(/^Nothing fits.*has the fields n, note\..*`format`/)
  ])
  await first.stop()

  await test.host(appOf(trails({ stream: name, version: 2 })))
  await expect
    .poll(() => test.status("trails"))
    .toMatchObject({ version: 2, state: "live", deadLetters: 0, warnings: [] })
  const position = await send("x.noted", { n: 4 })
  const trail = await test.run(Views.of(Trails).after(position).get("x"))
  expect(trail.seen).toEqual([1, 2, 3].map((n) => `${root}.x.noted ann ${n}`).concat(`${root}.x.noted 4`))
  expect(await test.run(test.cluster.verify("trails"))).toMatchObject({ drifted: 0 })
  expect((await test.run(test.cluster.explain("trails", "x"))).steps.map(({ eventType }) => eventType)).toEqual(
    Array(4).fill("noted")
  )
})

it("parks what a format throws on, and gives the subject and headers to the retry after the stream has dropped it", async () => {
  const test = await rig()
  const { name, root, send } = await origin(test, "A")
  const reacted = []
  const app = (format) =>
    appOf(
      trails({ stream: name, compacted: true, format }).react(Noted, ({ headers }) =>
        Effect.sync(() => reacted.push(headers.entries()))
      )
    )
  const first = await test.host(app(bySubject))
  await send("x.ping", "not JSON")
  await send("x.noted", Uint8Array.of(0xff, 0, 7), { "x-BY": "zoë", Other: "a: b" })
  await send("y.noted", { n: "two" })
  await send("y.noted", { n: 3 }, { "X-By": "bob" })
  await test.caughtUp("trails")
  expect((await test.letters("trails")).filter(({ source }) => source === "views")).toMatchObject([
    { subject: `${root}.x.noted`, body: "base64:/wAH", error: expect.stringMatching(/^The format failed: not UTF-8/) },
    { key: "y", state: "failed" },
    { key: "y", state: "queued" }
  ])
  await expect.poll(async () => (await test.status("trails")).reactions.position).toBe(4)
  await first.stop()
  await test.jsm.streams.purge(name)

  const mended = (message) =>
    bySubject({
      ...message,
      json: () => ({ n: message.data[0] === 0xff ? message.data[2] : Number(message.json().n) || 2 })
    })
  await test.host(app(mended))
  await expect
    .poll(async () => (await test.status("trails")).warnings)
    .toEqual([expect.stringContaining("changed handlers")])
  await test.run(test.cluster.retry("trails", "all"))
  expect(await seen(test)).toEqual({ x: [`${root}.x.noted zoë 7`], y: [`${root}.y.noted 2`, `${root}.y.noted bob 3`] })
  await expect
    .poll(() => reacted)
    .toContainEqual([
      ["x-BY", "zoë"],
      ["Other", "a: b"]
    ])
})

it("asks the stream for the subject of a letter that the first release stored", async () => {
  const test = await rig()
  const { name, root, send } = await origin(test, "A")
  await send("x.noted", { n: 1 })
  const first = await test.host(appOf(trails({ stream: name, format: undefined })))
  await test.caughtUp("trails")
  await first.stop()
  await test.db.collection("_readside_dead_letters").updateMany({}, { $set: { headers: null } })
  await test.host(appOf(trails({ stream: name })))
  await test.run(test.cluster.retry("trails", "all"))
  expect(await seen(test)).toEqual({ x: [`${root}.x.noted 1`] })
})

it("refuses a format that is no function, and a list of no streams", async () => {
  const test = await rig()
  const mistaken = Projection.make("p", { format: {}, stream: [] }).handle(Noted, () => Effect.void)
  await expect(test.host(appOf(mistaken))).rejects.toThrow(/its stream must be.*\n.*its format must be a function/)
})
