// How long writes stop when an owner is killed, frozen or stopped, with default settings, and whether leases hold
// through a catch-up that saturates the machine. Usage: npm run bench:failover
import { Effect } from "effect"
import assert from "node:assert/strict"
import { setTimeout } from "node:timers/promises"
import { Embedded } from "readside/embedded"
import { deploy } from "../support/deployment.ts"
import { entities, expected, history, touch } from "../support/ledger.ts"
import { until } from "../support/process.ts"

const ROUNDS = 7
const only = ["--only", "ledger"]

const faults = {
  SIGKILL: (node) => node.signal("SIGKILL"),
  freeze: (node) => node.signal("SIGSTOP"),
  "freeze in mid-transaction": async (node, store, publish) => {
    const committing = store.holdRequest("commitTransaction")
    await publish()
    await committing
    node.signal("SIGSTOP")
  },
  "clean stop": (node) => node.signal("SIGTERM")
}

async function failover(servers, name) {
  const test = await deploy(servers)
  const store = await test.storeProxy()
  const events = []
  const publish = () => (events.push(touch("a")), test.publish(events.at(-1)))
  const start = (index) => test.node(`n${index}`, { READSIDE_STORE_URL: store.url }, ...only)
  const times = []
  let owner = await start(0)
  for (let round = 1; round <= ROUNDS; round++) {
    await test.caughtUp("ledger")
    const heir = await start(round)
    await setTimeout(500 + ((round * 57) % 400))
    await faults[name](owner, store, publish)
    const from = performance.now()
    // The clock stops at the first event that the heir has committed.
    await until("the heir has claimed", async () => (await test.status("ledger")).partitions[0].owner === heir.id)
    await publish()
    await test.caughtUp("ledger")
    times.push(Math.round(performance.now() - from))
    await owner.kill()
    owner = heir
  }
  assert.deepEqual(await entities(test), expected(events))
  await test.close()
  times.sort((a, b) => a - b)
  console.log(`${name}: median ${times[ROUNDS >> 1]} ms, worst ${times.at(-1)} ms`)
}

async function saturation(servers) {
  const test = await deploy(servers)
  await Promise.all(["a", "b", "c"].map((id) => test.node(id, { LEDGER: '{"partitions":5}' })))
  await test.run(Effect.all(["ledger", "chain"].map((name) => test.cluster.pause(name))))
  for (let seed = 0; seed < 30; seed++) await test.publish(history(10_000, { entities: 50_000, seed }))
  const epochs = async () => (await test.documents("_readside_markers")).reduce((sum, { epoch }) => sum + epoch, 0)
  const [before, from] = [await epochs(), performance.now()]
  await test.run(Effect.all(["ledger", "chain"].map((name) => test.cluster.resume(name))))
  await test.run(Effect.all(["ledger", "chain"].map((name) => test.cluster.wait(name, { timeout: "10 minutes" }))))
  console.log(
    `catch-up of 6 partitions on 3 nodes, ${Math.round((performance.now() - from) / 1000)} s: ${(await epochs()) - before} changes of owner`
  )
  await test.close()
}

await Effect.runPromise(
  Effect.scoped(
    Effect.flatMap(Embedded.start(), (servers) =>
      Effect.promise(async () => {
        for (const name of Object.keys(faults)) await failover(servers, name)
        await saturation(servers)
      })
    )
  )
)
