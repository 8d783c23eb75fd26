// What Shiny's own inputs and outputs do not do: sliders, charts, uploads, and the marks of the page's state.

const byId = (id) => document.getElementById(id);
const boxOf = (slider) => slider.closest("fieldset").querySelector("[type=text]");
const stopsOf = (slider) => JSON.parse(slider.dataset.stops);

// A slider runs over its stops, and writes the chosen one in its box, which is what the server reads.
function follow(slider) {
  const box = boxOf(slider), stops = stopsOf(slider), text = box.value || box.placeholder;
  const gaps = stops.map((stop) => Math.abs(stop - text));
  slider.style.opacity = isNaN(text) ? 0.4 : 1; // a date, say, has no place among the stops
  slider.max = stops.length - 1;
  slider.value = Math.max(gaps.indexOf(Math.min(...gaps)), 0);
  slider.setAttribute("aria-valuetext", `${text} ${slider.closest("fieldset").dataset.unit}`);
}

document.addEventListener("input", ({ target }) => {
  if (target.type === "range") boxOf(target).value = stopsOf(target)[target.value] ?? "";
  target.closest("fieldset")?.querySelectorAll("[type=range]").forEach(follow);
});

document.addEventListener("change", ({ target }) => {
  if (target.type === "range") $(boxOf(target)).trigger("blur");
  if (target.type === "file" && target.files.length) upload(target);
});

$(document).on("shiny:bound", ({ target }) => {
  target.closest("fieldset")?.querySelectorAll("[type=range]").forEach(follow);
});

Shiny.addCustomMessageHandler("values", (values) => {
  for (const [id, [text, stops]] of Object.entries(values)) {
    const box = byId(id), slider = box?.closest("fieldset").querySelector("[type=range]");
    if (text && box?.options) box.options[0].text = `${text} (as it stands)`;
    else if (text && box) box.placeholder = text;
    if (slider && !(box.value && stopsOf(slider).length)) {
      slider.dataset.stops = JSON.stringify(stops);
      follow(slider);
    }
  }
});

// The server gets a file's bytes, and never a path.
function upload(input) {
  const [file] = input.files, reader = new FileReader();
  input.value = ""; // so that the same file can be opened again
  if (file.size > input.dataset.most) return showProblem(["upload", `${file.name}: ${input.dataset.tooLarge}`]);
  reader.onload = () => {
    Shiny.setInputValue("upload", [file.name, reader.result.split(",")[1] ?? ""], { priority: "event" });
  };
  reader.onerror = () => showProblem(["upload", `${file.name}: cannot be read`]);
  reader.readAsDataURL(file);
}

function showProblem(problem) {
  document.querySelectorAll(".problem").forEach((place) => (place.textContent = ""));
  $("[aria-invalid]").removeAttr("aria-invalid aria-describedby");
  if (!problem) return;
  const [id, text] = problem, own = byId(`${id}-problem`);
  own?.closest("details")?.setAttribute("open", "");
  const place = own?.parentElement.checkVisibility() ? own : byId("source-problem");
  place.textContent = text;
  $(place.parentElement).find("input, select").attr({ "aria-invalid": true, "aria-describedby": place.id });
  place.scrollIntoView({ block: "nearest" });
}

Shiny.addCustomMessageHandler("state", (state) => {
  const focused = document.activeElement;
  for (const mark of ["busy", "stale", "answered", "best"]) document.body.classList.toggle(mark, state[mark]);
  const status = state.problem ? "There is a problem: see the message beside its control." : state.status;
  if (byId("status").textContent !== status) byId("status").textContent = status;
  byId("stage").textContent = state.stage;
  byId("answer").setAttribute("aria-busy", state.busy);
  showProblem(state.problem);
  // A button that has done its work is hidden, and hands the focus on.
  if (focused.tagName === "BUTTON" && !focused.checkVisibility()) {
    const heirs = focused.id === "no_best" ? ["best"] : ["cancel", "again", "best", "answer"];
    heirs.map(byId).find((heir) => heir?.checkVisibility()).focus({ preventScroll: true });
  }
});

$(document).on("shiny:disconnected", () => {
  document.body.className = "closed";
  byId("status").textContent = "The connection is lost. Reload the page, or run optepi app again.";
  byId("stage").textContent = "";
});

let plots = [];

function draw() {
  const figures = [...byId("charts").children];
  const widths = figures.map((figure) => figure.clientWidth); // all at once, or each would lay the page out again
  figures.forEach((figure, k) => {
    const { data, layout, title, notes } = plots[k], [caption, holder, note] = figure.children;
    caption.textContent = title;
    note.textContent = notes;
    const look = { showlegend: false, dragmode: false, hoverlabel: { namelength: -1 } };
    const size = { width: widths[k], height: 220, margin: { l: 50, r: 12, t: 8, b: 40 } };
    const font = { family: "system-ui, sans-serif", size: 11 };
    Plotly.react(holder, data, { ...structuredClone(layout), ...look, ...size, font }, { displayModeBar: false });
  });
}

Shiny.addCustomMessageHandler("charts", (message) => {
  const charts = byId("charts");
  plots = message.plots;
  while (charts.children.length > plots.length) {
    Plotly.purge(charts.lastChild.children[1]);
    charts.lastChild.remove();
  }
  while (charts.children.length < plots.length) {
    charts.insertAdjacentHTML("beforeend", '<figure><figcaption></figcaption><div></div><p class="about"></p></figure>');
  }
  draw();
});

let lastWidth = 0;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width !== lastWidth) requestAnimationFrame(draw);
  lastWidth = contentRect.width;
}).observe(byId("charts"));
