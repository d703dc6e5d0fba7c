import { seeded } from "../support/random.ts"

const VERBS = ["kill", "freeze", "cut off"]
const NODES = ["node 0", "node 1", "node 2"]
const LEADERS = ["the stream's leader", "the bucket's leader", "the MongoDB primary"]

/** The faults of a run. They depend on the seed alone. */
export function schedule(seed, length) {
  const random = seeded(seed)
  return Array.from({ length }, () => ({
    verb: random.pick(VERBS),
    target: random.pick(random.chance(0.5) ? NODES : LEADERS),
    millis: 500 + random.int(4500),
    rebuild: random.chance(0.25)
      ? random.pick([{ name: "chain" }, { name: "ledger", partitions: 1 + random.int(4) }])
      : undefined,
    calm: random.int(1500)
  }))
}

export const describeFault = ({ verb, target, millis, rebuild }) =>
  `${rebuild === undefined ? "" : `rebuild ${rebuild.name}${rebuild.partitions ? ` into ${rebuild.partitions}` : ""}, then `}${verb} ${target} for ${millis} ms`
