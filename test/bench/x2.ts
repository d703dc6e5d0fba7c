import { Effect, Exit, Scope } from "effect"
import { Embedded } from "readside/embedded"
import { deploy } from "../support/deployment.ts"
import { floor } from "./baselines.ts"
import { APP } from "./cluster.ts"
import { foldAll } from "./plain.ts"
import { cpuOfServers, usage, timed } from "./report.ts"
import { catchUp, heldNode, linesOf, load, parsed } from "./workload.ts"
const scope = Scope.makeUnsafe()
const servers = await Effect.runPromise(Scope.provide(Embedded.start(), scope))
const lines = linesOf("/work/shared/data/online-retail.ndjson.gz")
for (const what of process.argv.slice(2)) {
  const test = await deploy(servers)
  const name = what === "s" ? "summaries" : "orders"
  const env = {
    BENCH: name,
    PARTITIONS: what,
    ...(process.env.PROF
      ? {
          NODE_OPTIONS: `--cpu-prof --cpu-prof-dir=/tmp/t/prof --cpu-prof-name=${what}.cpuprofile --max-semi-space-size=32`
        }
      : {})
  }
  const node = await heldNode(test, name, env, ...APP)
  await load(test, parsed(lines))
  const m = async (label, run) => {
    const [a, b, c] = [usage(node).cpu, cpuOfServers(), process.cpuUsage()]
    const t = await timed(run)
    const d = process.cpuUsage(c)
    console.log(
      what,
      label,
      "wall",
      t.toFixed(2),
      "node",
      (usage(node).cpu - a).toFixed(2),
      "servers",
      (cpuOfServers() - b).toFixed(2),
      "self",
      ((d.user + d.system) / 1e6).toFixed(2),
      "MB",
      usage(node).peak
    )
  }
  await m("catch-up", () => catchUp(test, name))
  if (what === "s") {
    const e = foldAll(parsed(lines))
    for (const _ of [1, 2]) {
      console.log("floor", lines.length / (await floor(test, lines.length, e)))
      await m("rebuild", () => test.run(test.cluster.rebuild(name)))
    }
  }
  await node.stop()
  await test.jsm.streams.delete(test.stream)
  await test.close()
}
await Effect.runPromise(Scope.close(scope, Exit.void))
