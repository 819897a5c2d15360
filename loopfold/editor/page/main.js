// Shows the screen that the address names.

import { call } from "./api.js";
import { DiagramScreen } from "./diagram/screen.js";
import { HomeScreen } from "./home.js";
import { LogScreen } from "./log/screen.js";
import { baseName, here, link } from "./place.js";
import { toast } from "./widgets.js";

const start = await call("start");
// The token is in a cookie by now, and is kept out of the history and off the screen.
history.replaceState(null, "", `/${location.hash || (start.first ? link(start.first) : "")}`);

/** @type {HomeScreen | DiagramScreen | LogScreen | undefined} */
let screen;

async function show() {
  const [address, place] = [location.hash, here()];
  if (screen instanceof DiagramScreen && screen.file === place.file) return screen.go(place);
  const { kind, error } = place.file ? await call("kind", { file: place.file }) : { kind: "", error: "" };
  if (address !== location.hash) return;
  if (error) toast(error, "error");
  screen?.close();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  if (kind === "diagram") screen = new DiagramScreen(place, start.palette);
  else
    screen =
      kind === "log"
        ? new LogScreen(place.file, start.root)
        : new HomeScreen(baseName(start.root.replaceAll("\\", "/")));
  document.getElementById("screen")?.replaceChildren(screen.element);
}

addEventListener("hashchange", show);
await show();
