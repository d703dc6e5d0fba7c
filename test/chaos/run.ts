// Usage: npm run chaos -- [--seed N] [--faults N] [--print]
import { parseArgs } from "node:util"
import { chaos } from "./chaos.ts"
import { describeFault, schedule } from "./schedule.ts"

const { values } = parseArgs({
  options: {
    seed: { type: "string", default: "1" },
    faults: { type: "string", default: "40" },
    print: { type: "boolean" }
  }
})
const [seed, faults] = [Number(values.seed), Number(values.faults)]
if (!Number.isInteger(seed) || !Number.isInteger(faults) || faults < 1 || faults > 1000) {
  console.error("--seed takes a whole number, and --faults one from 1 to 1000.")
  process.exit(2)
}

if (values.print) console.log(schedule(seed, faults).map(describeFault).join("\n"))
else {
  setTimeout(() => (console.error("The run took too long."), process.exit(1)), 300_000 + faults * 30_000)
  const { events, switches } = await chaos(seed, faults, console.log)
  console.log(
    `Seed ${seed}: ${faults} faults, ${switches} finished rebuilds, ${events} events; nothing lost, doubled or out of order.`
  )
}
process.exit(0)
