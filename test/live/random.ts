import { BigDecimal } from "effect"
import { PlanSaved, Removed, Replaced, saved, TeamSaved } from "../fixtures/desk.ts"

// Seeded events and queries for the help desk.

export const TENANTS = ["acme", "bolt", "core"]
export const OWNERS = ["ann", "bob"]
export const TEAMS = ["red", "blue"]
const WORDS = ["printer", "print", "jam", "login", "logo", "slow"]

const some = (random, items) => items.filter(() => random.chance(0.3))

export const ticket = ({ pick, int, chance }, id, event = undefined) =>
  saved(
    id,
    {
      tenant: pick([...TENANTS, null]),
      owner: pick([...OWNERS, null]),
      teamId: pick(["g0", "g1", "g2", "g3", "gone", null]),
      planId: pick(["p0", null]),
      // A long one does not fit in an announcement.
      title: `${pick(WORDS)} ${pick(WORDS)}${chance(0.2) ? " etc".repeat(200) : ""}`,
      status: pick(["open", "closed"]),
      cost: BigDecimal.make(BigInt(int(1000)), 2),
      hours: int(16),
      tags: some({ chance }, WORDS)
    },
    event
  )

export const team = ({ pick }, id) => TeamSaved.make(id, { tenant: pick(TENANTS), name: pick(TEAMS) })

export const world = (random, size) => [
  PlanSaved.make("p0", { name: "gold" }),
  ...["g0", "g1", "g2", "g3"].map((id) => team(random, id)),
  ...Array.from({ length: size }, (_, index) => ticket(random, `t${index}`))
]

export const change = (random, size) => {
  const id = `t${random.int(size + 2)}`
  return random.pick([
    () => ticket(random, id),
    () => ticket(random, id),
    () => ticket(random, id, Replaced),
    () => Removed.make(id, {}),
    () => team(random, `g${random.int(4)}`)
  ])()
}

export const condition = (random, depth = 0) => {
  const { pick, int, chance } = random
  if (depth < 2 && chance(0.4))
    return { op: pick(["and", "or", "not"]), conditions: [condition(random, depth + 1), condition(random, depth + 1)] }
  return pick([
    { attr: "tenant", op: pick(["eq", "eq", "ne"]), val: pick(TENANTS) },
    { attr: "owner", op: "is_null" },
    { attr: "status", op: "eq", val: pick(["open", "closed"]) },
    { attr: "hours", op: pick(["lt", "gte"]), val: int(16) },
    { attr: "title", op: "starts_with", val: pick(WORDS) },
    { attr: "tags", op: "array_contains", val: pick(WORDS) },
    { attr: "teamId.name", op: pick(["eq", "ne"]), val: pick(TEAMS) },
    { attr: "planId.name", op: pick(["eq", "ne"]), val: "gold" }
  ])
}

export const query = (random) => ({
  where: condition(random),
  search: random.chance(0.25) ? { text: random.pick(WORDS) } : undefined,
  orderBy: [random.pick(["hours", "-hours", "id"])],
  limit: 1 + random.int(6)
})
