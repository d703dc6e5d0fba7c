import { Effect } from "effect"
import { writeFileSync } from "node:fs"
import { gzipSync } from "node:zlib"
import { App, Event, Projection } from "readside"
import { describe, expect, it } from "vitest"
import { until } from "../support/process.ts"
import { rig } from "../support/rig.ts"

const event = (number, more = {}) => ({
  eventId: `e${number}`,
  eventType: "Noted",
  aggregateId: `é${number % 5}`,
  data: { text: 'a "}\n] ü🙂' },
  ...more
})
const events = (length) => Array.from({ length }, (_, index) => event(index + 1))
const lines = (all, end = "\n") => all.map((each) => JSON.stringify(each) + end).join("")

async function publishing() {
  const test = await rig()
  const path = `${test.folder()}/events`
  const head = async () => (await test.run(test.cluster.status)).head
  return {
    ...test,
    path,
    head,
    file: (content) => (writeFileSync(path, content), test.command("publish", path)),
    badFile: (content) => (writeFileSync(path, content), test.cli("publish", path)),
    bodies: async () =>
      Promise.all(
        Array.from({ length: await head() }, async (_, index) =>
          (await test.jsm.streams.getMessage(test.stream, { seq: index + 1 })).string()
        )
      )
  }
}

describe("publish", () => {
  it("mentions a dead letter of a sync handler that is not the last event of its type", async () => {
    const test = await publishing()
    const sync = { sync: true, syncTimeout: "1 minute" }
    const picky = Projection.make("picky").handle(
      Event.make("Noted", {}),
      ({ eventId }) => (eventId === "e1" ? Effect.die("no") : Effect.void),
      sync
    )
    await test.host(App.make({ projections: [picky] }))
    expect(await test.file(lines(events(3)))).toMatchObject({
      code: 0,
      stderr: "Some events are dead letters of picky.\n"
    })
  })

  const three = events(3)
  const forms = {
    "a byte-order mark, CRLF and blank lines": `\ufeff\r\n${lines(three, "\r\n\r\n")}  `,
    "CR and no last line end": lines(three, "\r").trim(),
    "UTF-16 with a mark": Buffer.from(`\ufeff${lines(three)}`, "utf16le"),
    "gzipped big-endian UTF-16 without one": gzipSync(Buffer.from(lines(three), "utf16le").swap16()),
    "an indented array": JSON.stringify(three, null, 2),
    "indented objects": three.map((each) => JSON.stringify(each, null, "\t")).join("\n")
  }

  it.each(Object.keys(forms))("reads %s", async (form) => {
    const test = await publishing()
    expect(await test.file(forms[form])).toMatchObject({ code: 0, stdout: "3 events stored.\n" })
    expect((await test.bodies()).map((body) => JSON.parse(body))).toEqual(three)
  })

  it("keeps numbers as written, and tells CloudEvents apart by source and id", async () => {
    const test = await publishing()
    const exact = '{"eventId":"n","eventType":"T","aggregateId":"a","data":{"price":12345678901234567890.10}}'
    const cloud = (source) => JSON.stringify({ specversion: "1.0", type: "T", id: "1", source, data: "text" })
    expect((await test.file(`[${exact},${cloud("/a")},${cloud("/b")},${cloud("/a")}]`)).stdout).toMatch(
      /^3 events stored, 1 skipped/
    )
    expect(await test.bodies()).toEqual([exact, cloud("/a"), cloud("/b")])
  })

  it.each([
    ["broken JSON", `${lines(events(2000))}{"eventType": oops}\n${lines(three)}`, /line 2001: not JSON/],
    [
      "a cut line",
      `${lines(three, "\r\n")}{"eventType":"T","data":{\r\n${lines(three)}`,
      /line 4: .*brackets do not close/
    ],
    [
      "a missing field",
      JSON.stringify([event(1), event(2, { aggregateId: undefined })], null, 2),
      /line 10: aggregateId is missing/
    ],
    [
      "a wrapped list",
      JSON.stringify({ count: 3, events: three }, null, 2),
      /line 1: .*wrapped in an object, under "events"/
    ],
    ["an ambiguous date", lines([event(1, { timestamp: "01/02/2025" })]), /line 1: timestamp must be ISO 8601/],
    [
      "a code page",
      Buffer.concat([Buffer.from(lines(three)), Buffer.from(lines(three), "latin1")]),
      /line 4: the text is not valid UTF-8/
    ],
    ["a cut gzip file", gzipSync(lines(events(2000))).subarray(0, -20), /gzip data is damaged or cut short/],
    ["a cut array", JSON.stringify(three).slice(0, -1), /the array does not close/],
    [
      "too large an event",
      lines([event(1), event(2, { data: "x".repeat(1 << 20) })]),
      /line 2: .*takes \d+ bytes.*limit is 1048576/
    ]
  ])("stores nothing from a file with %s, and names the place", async (_, content, message) => {
    const test = await publishing()
    expect(await test.badFile(content)).toMatchObject({ code: 1, stdout: "", stderr: expect.stringMatching(message) })
    expect(await test.head()).toBe(0)
  })

  it("stops standard input at a bad line, and says how much was stored", async () => {
    const test = await publishing()
    const result = await test.launch(["publish", "-"], { input: `${lines(three)}oops\n${lines([event(9)])}` }).done
    expect(result).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/standard input, line 4: not JSON.* 3 events stored/)
    })
    expect(await test.head()).toBe(3)
  })

  it("stores no event id twice after an interruption, past the duplicate window", async () => {
    const test = await publishing()
    await test.jsm.streams.add({ name: test.stream, subjects: [`${test.stream}.>`], duplicate_window: 100_000_000 })
    const all = events(5000).map((each, index) => (index % 2 === 0 ? each : { ...each, eventId: undefined }))
    writeFileSync(test.path, lines(all))
    const nats = await test.natsProxy()
    const halfway = nats.holdRequest('"e2501"')
    const interrupted = test.launch(["publish", test.path], { env: { READSIDE_NATS_URL: nats.url } })
    await halfway
    await interrupted.kill()
    const probe = { msgID: "probe" }
    await test.publishRaw("{}", probe)
    await until("the duplicate window has passed", async () => !(await test.publishRaw("{}", probe)).duplicate)
    expect(await test.head()).toBeGreaterThan(2)

    expect(await test.command("publish", test.path)).toMatchObject({ code: 0 })
    expect((await test.command("publish", test.path)).stdout).toMatch(/^0 events stored, 5,000 skipped/)
    const stored = (await test.bodies()).filter((body) => body !== "{}").map((body) => JSON.parse(body))
    expect(stored).toMatchObject(all.map(({ eventId = expect.any(String), aggregateId }) => ({ eventId, aggregateId })))
  })
})
