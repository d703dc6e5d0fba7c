import * as Api from "./data/api.ts"
import { current, follow } from "./data/feed.ts"
import { hangUp } from "./data/live.ts"
import { refetch } from "./data/remote.ts"
import { login, signOut } from "./pages/login.ts"
import { overview } from "./pages/overview.ts"
import { projectionPage } from "./pages/projection.ts"
import { viewsPage } from "./pages/views.ts"
import * as Problems from "./projections/problems.ts"
import { href, parts } from "./route.ts"
import { type Child, h, type Tag } from "./ui/dom.ts"
import { moment, plural } from "./ui/format.ts"
import { notices } from "./ui/notices.ts"
import { show } from "./ui/screen.ts"
import { themeSwitch } from "./ui/theme.ts"
import { badge, button, callout, empty, type Tone } from "./ui/widgets.ts"

/** The cluster in a word or two, for the header and the tab's title. */
const health = (): readonly [Tone, string] | undefined => {
  const { status, error } = current()
  if (Api.needsToken()) return undefined
  if (error !== undefined) return ["bad", "No status"]
  if (status === undefined) return undefined
  const problems = Problems.ofCluster(status)
  return problems[0] === undefined ? ["good", "Healthy"] : [problems[0].tone, plural(problems.length, "problem")]
}

const header = (summary: ReturnType<typeof health>): Tag => {
  const isViews = parts()[0] === "views"
  return h(
    "header",
    { class: "top" },
    h(
      "div",
      { class: "brand" },
      h("img", { src: "console/icon.svg", alt: "", width: 24, height: 24 }),
      h("span", {}, "Readside")
    ),
    h(
      "nav",
      { "aria-label": "Main" },
      h("a", { href: href(), "aria-current": !isViews && "page" }, "Cluster"),
      h("a", { href: href("views"), "aria-current": isViews && "page" }, "Views")
    ),
    summary && badge(...summary),
    themeSwitch(),
    Api.hasToken() && !Api.needsToken() && button("Sign out", signOut, { class: "quiet" })
  )
}

const outage = (): Child => {
  const { status, time, error } = current()
  if (error === undefined) return null
  const age = status === undefined ? "" : ` The cluster's figures are from ${moment(time)}.`
  return h("div", { role: "alert" }, callout("bad", "The status cannot be read", `${error}${age} Trying again…`))
}

const content = (): Child => {
  const [section, name, id] = parts()
  const { status, error } = current()
  if (status === undefined && error === undefined) return empty("Loading…")
  // Views are read from the store, so they may well answer while the status does not.
  if (section === "views") return h("div", { class: "stack", key: "views" }, viewsPage(name, id))
  if (status === undefined) return null
  const projection = status.projections.find((each) => each.name === name)
  return h(
    "div",
    { class: error === undefined ? "stack" : "stack stale", key: location.hash },
    section !== "projections"
      ? overview(status)
      : projection === undefined
        ? empty(`The cluster has no projection ${name ?? ""}.`)
        : projectionPage(projection)
  )
}

show(() => {
  const summary = health()
  document.title = summary === undefined ? "Readside" : `${summary[1]} · Readside`
  return [header(summary), h("main", { tabindex: -1 }, Api.needsToken() ? login() : [outage(), content()]), notices()]
})

addEventListener("hashchange", () => {
  hangUp()
  refetch()
  scrollTo(0, 0)
})

void follow()
