// Full screen, for the views that have a stage.

import { all, onKey } from "./dom.js";
import { on } from "./link.js";

const shownStage = () => all("[data-stage]").find((stage) => !stage.closest("[hidden]"));

function toggle() {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (document.fullscreenEnabled) shownStage()?.requestFullscreen();
}

for (const button of all("[data-full-screen]")) {
  button.hidden = !document.fullscreenEnabled;
  button.onclick = toggle;
}
onKey("f", toggle);
on("view", () => {
  if (document.fullscreenElement?.closest("[hidden]")) document.exitFullscreen();
});
