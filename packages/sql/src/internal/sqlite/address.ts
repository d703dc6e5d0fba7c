/** The file that an address `sqlite:PATH` names, if it is one. */
export const pathOf = (address: string): string | undefined => /^sqlite:(?:\/\/)?(.+)$/.exec(address)?.[1]
