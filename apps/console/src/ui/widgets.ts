import type { State } from "#client/Status"
import { type Child, h, type Props, type Tag } from "./dom.ts"

/** What a colour says. Words always say it too. */
export type Tone = "good" | "busy" | "warn" | "bad"

const TONES: Record<State, Tone> = {
  live: "good",
  starting: "busy",
  rebuilding: "busy",
  "catching-up": "warn",
  paused: "warn",
  blocked: "bad",
  unowned: "bad"
}

/** A short, coloured label. */
export const badge = (tone: Tone, text: string): Tag => h("span", { class: `badge ${tone}` }, text)

/** A projection's or a partition's state. */
export const stateBadge = (state: State): Tag => badge(TONES[state], state)

/** A button. One that is off stays focusable, so that the keyboard keeps its place. */
export const button = (label: string, press: () => unknown, { off, ...props }: Props = {}): Tag =>
  h(
    "button",
    { type: "button", ...props, "aria-disabled": off === true, onclick: off === true ? undefined : press },
    label
  )

/** Things side by side. */
export const row = (...children: ReadonlyArray<Child>): Tag => h("div", { class: "row" }, children)

/** Things at both ends of a line. */
export const spread = (...children: ReadonlyArray<Child>): Tag => h("div", { class: "row spread" }, children)

/** Text of less weight. */
export const muted = (text: string): Tag => h("span", { class: "muted" }, text)

/** Text of any length. */
export const prose = (text: string): Tag => h("p", { class: "prose" }, text)

/** Code or data of any length. */
export const code = (text: string): Tag => h("p", { class: "prose" }, h("code", {}, text))

/** What stands where there is nothing to show. */
export const empty = (text: string): Tag => h("p", { class: "empty", key: "empty" }, text)

/** A message that stands out, with what can be done about it. */
export const callout = (tone: Tone, title: string, detail: string | null, ...actions: ReadonlyArray<Child>): Tag =>
  h(
    "div",
    { class: `callout ${tone}` },
    h("div", {}, h("strong", { class: "prose" }, title), detail !== null && prose(detail)),
    actions.some(Boolean) && row(actions)
  )

/** A titled region. */
export const card = (title: string, tools: Child, ...children: ReadonlyArray<Child>): Tag =>
  h(
    "section",
    { class: "card", key: title, "aria-label": title, tabindex: -1 },
    h("header", { class: "row spread" }, h("h2", {}, title), row(tools)),
    children
  )

/** One column of a table. */
export interface Column<A> {
  readonly title: Child
  readonly cell: (item: A) => Child
  readonly class?: string
  readonly sort?: "ascending" | "descending" | undefined
}

/** A table that scrolls sideways where it does not fit. */
export const table = <A>(
  items: ReadonlyArray<A>,
  keyOf: (item: A) => string | number,
  columns: ReadonlyArray<Column<A>>,
  props: Props = {}
): Tag => {
  const heads = columns.map(({ title, sort, class: kind }) =>
    h("th", { scope: "col", class: kind, "aria-sort": sort }, title)
  )
  const rows = items.map((item) =>
    h(
      "tr",
      { key: keyOf(item) },
      columns.map((column) => h("td", { class: column.class }, column.cell(item)))
    )
  )
  return h("div", { class: "scroll" }, h("table", props, h("thead", {}, h("tr", {}, heads)), h("tbody", {}, rows)))
}

/** Where a list stands, and the ways back and on, if there are any. */
export const pager = (summary: string, back: false | (() => void), on: false | (() => void)): Tag =>
  h(
    "footer",
    { class: "padded", key: "pager" },
    spread(
      muted(summary),
      row(
        button("Previous", () => back && back(), { off: !back }),
        button("Next", () => on && on(), { off: !on })
      )
    )
  )
