// Collects what the user dropped or chose, folders included.

import { element } from "../ui/dom";

export interface Incoming {
  name: string;
  /** A file's bytes, or a folder's children. */
  read(): Promise<File | Incoming[]>;
}

function fromFile(file: File): Incoming {
  return { name: file.name, read: () => Promise.resolve(file) };
}

async function childrenOf(folder: FileSystemDirectoryEntry): Promise<Incoming[]> {
  const reader = folder.createReader();
  const children: Incoming[] = [];
  // Browsers hand a large folder over in portions.
  for (;;) {
    const portion = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (portion.length === 0) return children;
    children.push(...portion.map(fromEntry));
  }
}

function fromEntry(entry: FileSystemEntry): Incoming {
  function read(): Promise<File | Incoming[]> {
    if (entry.isDirectory) return childrenOf(entry as FileSystemDirectoryEntry);
    return new Promise((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
  }
  return { name: entry.name, read };
}

export function carriesFiles(event: DragEvent): boolean {
  return event.dataTransfer?.types.includes("Files") ?? false;
}

/** Has to be called during the event, after which the browser empties it. */
export function droppedFiles(event: DragEvent): Incoming[] {
  const result: Incoming[] = [];
  for (const item of Array.from(event.dataTransfer?.items ?? [])) {
    const entry = item.webkitGetAsEntry();
    const file = item.getAsFile();
    if (entry) result.push(fromEntry(entry));
    else if (file) result.push(fromFile(file));
  }
  return result;
}

export function chooseFiles(): Promise<Incoming[]> {
  const input = element("input", { type: "file", multiple: true });
  return new Promise((resolve) => {
    input.addEventListener("change", () => resolve(Array.from(input.files ?? []).map(fromFile)));
    input.addEventListener("cancel", () => resolve([]));
    input.click();
  });
}
