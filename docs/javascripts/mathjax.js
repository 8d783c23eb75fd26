// A ```math fence becomes a div of plain TeX. Give it MathJax's delimiters, and leave the rest of the page alone.
for (const fence of document.querySelectorAll("div.arithmatex")) {
  fence.textContent = `\\[${fence.textContent}\\]`;
}
window.MathJax = {
  options: { ignoreHtmlClass: ".*", processHtmlClass: "arithmatex" },
  chtml: { matchFontHeight: false }, // matched to a tall font, long formulas would run off the page
};
