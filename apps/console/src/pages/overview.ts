import type { Node, Projection, Status } from "#client/Status"
import { current, type Sample } from "../data/feed.ts"
import { plot } from "../projections/chart.ts"
import * as Problems from "../projections/problems.ts"
import { href } from "../route.ts"
import { type Child, h, type Tag } from "../ui/dom.ts"
import { count, plural } from "../ui/format.ts"
import { badge, card, empty, muted, row, spread, stateBadge, table } from "../ui/widgets.ts"

const samplesOf = ({ name }: Projection): ReadonlyArray<Sample> => current().samples.get(name) ?? []

const trend = (projection: Projection, measure: "lag" | "rate", value: number): Tag =>
  h("div", { class: "trend" }, count(value), h("span", { class: "wide" }, plot(samplesOf(projection), measure)))

const projectionTable = (projections: ReadonlyArray<Projection>): Tag =>
  table(projections, ({ name }) => name, [
    { title: "Projection", cell: ({ name }) => h("a", { href: href("projections", name) }, h("strong", {}, name)) },
    {
      title: "State",
      cell: ({ state, rebuild }) => [stateBadge(state), rebuild && muted(` ${Math.floor(rebuild.progress * 100)}%`)]
    },
    { title: "Position", class: "number wide", cell: ({ position }) => count(position) },
    { title: "Lag", class: "number", cell: (each) => trend(each, "lag", each.lag) },
    {
      title: "Events/s",
      class: "number wide",
      cell: (each) => trend(each, "rate", samplesOf(each).at(-1)?.rate ?? 0)
    },
    {
      title: "Dead letters",
      class: "number wide",
      cell: ({ deadLetters }) => (deadLetters === 0 ? muted("0") : badge("bad", count(deadLetters)))
    }
  ])

const ownedBy = ({ id }: Node, { projections, outbox }: Status): Array<string> => [
  ...projections.flatMap(({ name, partitions, reactions, rebuild }) => {
    const share = (label: string, all: Projection["partitions"]): Array<string> => {
      const own = all.filter(({ owner }) => owner === id).length
      return own === 0 ? [] : [all.length === 1 ? label : `${label}: ${own} of ${all.length}`]
    }
    return [
      ...share(name, partitions),
      ...share(`${name} rebuild`, rebuild?.partitions ?? []),
      ...share(`${name} reactions`, reactions === null ? [] : [reactions])
    ]
  }),
  ...(outbox?.owner === id ? ["outbox relay"] : [])
]

const chips = (labels: ReadonlyArray<string>): Tag =>
  labels.length === 0
    ? muted("nothing")
    : h(
        "div",
        { class: "row chips" },
        labels.map((label) => h("span", { class: "chip" }, label))
      )

const nodeTable = (status: Status): Tag =>
  table(status.nodes, ({ id }) => id, [
    { title: "Node", cell: ({ id }) => h("strong", {}, id) },
    { title: "State", cell: ({ ready }) => (ready ? badge("good", "ready") : badge("bad", "no store")) },
    { title: "Owns", cell: (node) => chips(ownedBy(node, status)) },
    {
      title: "Hosts",
      class: "wide",
      cell: ({ hosts }) => chips(hosts.map(({ name, version }) => `${name} v${version}`))
    }
  ])

/** The first page: what is wrong, then every projection and node. */
export const overview = (status: Status): Child => {
  const { head, nodes, projections, outbox } = status
  const problems = Problems.ofCluster(status)
  const verdict =
    current().error !== undefined
      ? "Last known state"
      : problems.length === 0
        ? "Nothing needs attention"
        : `${plural(problems.length, "thing")} ${problems.length === 1 ? "needs" : "need"} attention`
  const backlog = outbox === null ? "" : ` · ${count(outbox.backlog)} in the outbox`
  return [
    spread(h("h1", {}, verdict), row(muted(`Stream at ${count(head)}${backlog}`))),
    Problems.list(problems, true),
    card(
      "Projections",
      null,
      projections.length === 0 ? empty("No node has announced a projection yet.") : projectionTable(projections)
    ),
    card("Nodes", null, nodes.length === 0 ? empty("No node has announced itself yet.") : nodeTable(status))
  ]
}
