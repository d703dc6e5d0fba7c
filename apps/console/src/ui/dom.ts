// Pages are described as plain values and patched into the document. Elements outlive a refresh, and with them
// focus, selection and scrolling. Text only ever becomes a text node or an attribute's value.

type Listener = (event: Event) => void

/** Attributes, and listeners under `on...`. `key` tells siblings apart. */
export type Props = Readonly<Record<string, string | number | boolean | undefined | Listener>>

/** The description of an element. */
export interface Tag {
  readonly name: string
  readonly props: Props
  readonly children: ReadonlyArray<Child>
}

/** Whatever may stand inside an element. What is absent still holds its place, so that its siblings keep theirs. */
export type Child = Tag | string | false | null | undefined | ReadonlyArray<Child>

/** Describes an element. */
export const h = (name: string, props: Props = {}, ...children: ReadonlyArray<Child>): Tag => ({
  name,
  props,
  children
})

const SVG = new Set(["svg", "polyline", "polygon"])

const identities = new WeakMap<Node, string>()
const applied = new WeakMap<Element, Props>()

const flatten = (child: Child, place: string): Array<readonly [identity: string, item: Tag | string]> => {
  if (child === false || child === null || child === undefined) return []
  if (typeof child === "string") return [[place, child]]
  if (!("name" in child)) return child.flatMap((inner, index) => flatten(inner, `${place}.${index}`))
  const { key } = child.props
  return [[`${child.name} ${typeof key === "string" || typeof key === "number" ? `#${key}` : place}`, child]]
}

const create = (item: Tag | string): ChildNode =>
  typeof item === "string"
    ? document.createTextNode(item)
    : SVG.has(item.name)
      ? document.createElementNS("http://www.w3.org/2000/svg", item.name)
      : document.createElement(item.name)

const update = (element: Element, { props, children }: Tag): void => {
  const before = applied.get(element) ?? {}
  applied.set(element, props)
  // The options of a select must be there before its value.
  patch(element, children)
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name]
    if (name === "key" || value === before[name]) continue
    if (name.startsWith("on") || name === "checked") Reflect.set(element, name, value ?? null)
    else if (name === "value" && (element instanceof HTMLInputElement || element instanceof HTMLSelectElement)) {
      if (element.value !== value) element.value = typeof value === "string" ? value : ""
    } else if (value === undefined || value === false) element.removeAttribute(name)
    else element.setAttribute(name, String(value))
  }
}

/** Makes an element's children match a description, touching only what differs. */
export const patch = (parent: Element, content: Child): void => {
  const wanted = new Map(flatten(content, ""))
  const kept = new Map<string, ChildNode>()
  for (const node of Array.from(parent.childNodes)) {
    const identity = identities.get(node)
    if (identity === undefined) continue
    if (wanted.has(identity)) kept.set(identity, node)
    else node.remove()
  }
  let next = parent.firstChild
  for (const [identity, item] of wanted) {
    const node = kept.get(identity) ?? create(item)
    identities.set(node, identity)
    if (typeof item !== "string" && node instanceof Element) update(node, item)
    else if (typeof item === "string" && node.nodeValue !== item) node.nodeValue = item
    // Attributes come first, as `autofocus` only counts on insertion.
    if (node === next) next = node.nextSibling
    else parent.insertBefore(node, next)
  }
}

/** What the user has entered in the control that an event is from. */
export const valueOf = ({ target }: Event): string =>
  target instanceof HTMLInputElement || target instanceof HTMLSelectElement ? target.value : ""
