// Forms and links work without scripts. These add charts, refreshing and uploads that keep their file.
import "./forms.js";
import "./live.js";
import { drawAll } from "./timeline.js";

drawAll();
document.addEventListener("refreshed", drawAll);
