"""A diagram as one LaTeX file for pgfplots, with its data in it."""

import math
import textwrap
from collections.abc import Sequence

from testbed.plotting.canvas import CREATOR, Style
from testbed.plotting.diagram import Diagram, Trace
from testbed.plotting.error_rates import is_crowded
from testbed.plotting.legend import FONT_PT, Legend, with_legend
from testbed.plotting.looks import DASH_PT
from testbed.plotting.typesetting import latex

_MARKS = {  # the mark, its radius in points, and its rotation
    "o": ("*", 2.0, 0),
    "s": ("square*", 1.8, 0),
    "^": ("triangle*", 2.6, 0),
    "D": ("square*", 1.65, 45),
    "p": ("pentagon*", 2.3, 0),
    ">": ("triangle*", 2.6, 270),
    "<": ("triangle*", 2.6, 90),
    "d": ("diamond*", 2.5, 0),
}
_ARROW = r"""\pgfdeclareplotmark{upper bound}{%
  \pgfpathmoveto{\pgfpoint{-0.21\pgfplotmarksize}{0pt}}\pgfpathlineto{\pgfpoint{0.21\pgfplotmarksize}{0pt}}%
  \pgfpathmoveto{\pgfpointorigin}\pgfpathlineto{\pgfpoint{0pt}{-0.62\pgfplotmarksize}}\pgfusepathqstroke
  \pgfpathmoveto{\pgfpoint{-0.14\pgfplotmarksize}{-0.62\pgfplotmarksize}}%
  \pgfpathlineto{\pgfpoint{0pt}{-\pgfplotmarksize}}%
  \pgfpathlineto{\pgfpoint{0.14\pgfplotmarksize}{-0.62\pgfplotmarksize}}\pgfpathclose\pgfusepathqfillstroke}"""
_STRETCH = 1.25  # The document chooses the font, and a small Computer Modern is so much wider than Times.
_PLACES = {
    "lower left": "at={(0.02,0.025)}, anchor=south west",
    "upper right": "at={(0.98,0.975)}, anchor=north east",
    "lower right": "at={(0.98,0.025)}, anchor=south east",
    "upper left": "at={(0.02,0.975)}, anchor=north west",
    "right": "at={(1.01,1)}, anchor=north west, draw=none",
    "below": "at={(xticklabel cs:0.42,1.7em)}, anchor=north, draw=none",
}


def pgfplots_text(diagram: Diagram, style: Style, legend_kind: str, notes: Sequence[str], caption: str) -> str:
    diagram, legend = with_legend(diagram, legend_kind, style, _STRETCH)
    colours = dict.fromkeys(each.look.colour[1:] for each in (*diagram.traces, *(legend.entries if legend else ())))
    lines = [
        f"% Written by {CREATOR}. Put \\usepackage{{pgfplots}} in the preamble, and \\input this file in a figure.",
        *(
            f"% {line}"
            for line in textwrap.wrap(
                f"\\caption{{{latex(caption)}}}", 116, break_long_words=False, break_on_hyphens=False
            )
        ),
        r"\begin{tikzpicture}",
        r"\pgfplotsset{compat=1.16}",
        *(f"\\definecolor{{c{colour}}}{{HTML}}{{{colour}}}" for colour in colours),
        *[_ARROW] * diagram.has("bounds"),
        r"\begin{axis}[",
        *(f"  {option}," for option in _axis_options(diagram, style, legend)),
        "]",
    ]
    for trace in diagram.traces:
        lines += [f"% {latex(trace.label)}"] * bool(trace.label)
        lines += [f"\\addplot[{_options(trace, style.scale)}, forget plot] table[row sep=\\\\] {{ x y \\\\"]
        lines += [f"  {x:.6g} {y:.6g} \\\\" for x, y in _within_reach(trace, diagram)] + ["};"]
    for entry in _row_by_row(legend) if legend else ():
        lines.append(f"\\addlegendimage{{{_options(entry, style.scale, in_legend=True)}}}")
        lines.append(
            f"\\addlegendentry{{{{{latex(entry.label)}}}}}"
            if "\n" not in entry.label
            else f"\\addlegendentry{{\\shortstack[l]{{{latex(entry.label)}}}}}"
        )
    lines.append(r"\end{axis}")
    if notes:
        where = f"anchor=north west, inner xsep=0, text width={style.width_in - 0.1:.2f}in, {_font(6.5, style)}"
        text = latex("\n".join(notes))
        lines.append(f"\\node[{where}] at (current bounding box.south west) {{{text}}};")
    return "\n".join([*lines, r"\end{tikzpicture}%", ""])


def _axis_options(diagram: Diagram, style: Style, legend: Legend | None) -> list[str]:
    axis, (width, height) = diagram.axis, style.axes_in
    width -= 0.1 * style.scale  # LaTeX's own fonts may be wider.
    width -= legend.size_in[0] if legend and legend.place == "right" else 0
    ticks = ",".join(f"{{{latex(text)}}}" for text in axis.ticks.values())
    options = [
        f"scale only axis, width={width:.2f}in, height={height:.2f}in, unbounded coords=jump",
        f"xmin={axis.limits[0]:.6g}, xmax={axis.limits[1]:.6g}, xlabel={{{latex(axis.label)}}}",
        f"xtick={{{','.join(f'{at:.6g}' for at in axis.ticks)}}}, xticklabels={{{ticks}}}, scaled x ticks=false",
        f"ymin={diagram.y_limits[0]:.6g}, ymax={diagram.y_limits[1]:.6g}, ylabel={{{latex(diagram.y_label)}}}",
        *["ymode=log, max space between ticks=20"] * diagram.logarithmic,
        "grid=both, major grid style={black!18, very thin}, minor grid style={black!8, ultra thin}",
        f"label style={{{_font(9, style)}}}, tick label style={{{_font(8, style)}}}",
        *["x tick label style={rotate=50, anchor=east}"] * is_crowded(diagram, width / style.scale),
    ]
    if legend:
        options += [
            f"legend columns={legend.columns}, legend cell align=left",
            "legend style={column sep=2pt}",
            f"legend style={{{_PLACES[legend.place]}, {_font(FONT_PT, style)}, "
            "inner sep=1.5pt, nodes={inner ysep=0.8pt}}",
        ]
    return options


def _font(size_pt: float, style: Style) -> str:
    return f"font=\\fontsize{{{size_pt * style.scale:.3g}}}{{{1.15 * size_pt * style.scale:.3g}}}\\selectfont"


def _within_reach(trace: Trace, diagram: Diagram) -> list[tuple[float, float]]:
    """TeX's numbers overflow far outside the axes, where an interval that begins at zero would end."""
    lowest = diagram.y_limits[0] / 10 if trace.kind == "intervals" else -math.inf
    return [(x, y if math.isnan(y) else max(y, lowest)) for x, y in trace.places]


def _row_by_row(legend: Legend) -> list[Trace]:
    rows = len(legend.entries) // legend.columns
    return [entry for row in range(rows) for entry in legend.entries[row::rows]]


def _options(trace: Trace, scale: float, *, in_legend: bool = False) -> str:
    look, colour = trace.look, f"c{trace.look.colour[1:]}"

    def mark(name: str, size_pt: float, width_pt: float = 0.75, more: str = "") -> str:
        own = (
            f"solid, line width={width_pt * scale:.2f}pt, {'fill opacity=0' if look.hollow else f'fill={colour}'}{more}"
        )
        return f"mark={name}, mark size={size_pt * scale:.2f}pt, mark options={{{own}}}"

    if trace.kind == "intervals":
        return f"{colour}, line width={0.45 * scale:.2f}pt, {mark('-', 1.2, 0.45)}"
    if trace.kind != "curve":
        bound = mark("upper bound", 7, 0.6, more=", yshift=3.5pt") if in_legend else mark("upper bound", 9.5, 0.6)
        marks = {"bounds": bound, "lost": mark("x", 3), "warned": mark("o", 4, 0.5)}
        return f"{colour}, only marks, {marks[trace.kind]}"
    if look.dashes is None and not look.marker:
        return "empty legend"
    lengths = (
        f"{'off' if at % 2 else 'on'} {DASH_PT * scale * size:.2f}pt" for at, size in enumerate(look.dashes or ())
    )
    line = "only marks" if look.dashes is None else f"dash pattern={' '.join(lengths)}" if look.dashes else "solid"
    name, size_pt, degrees = _MARKS.get(look.marker, ("none", 0, 0))
    marks_of_curve = mark(name, size_pt * (1.05 if look.hollow else 0.8), more=f", rotate={degrees}" * bool(degrees))
    return f"{colour}, line width={look.width_pt * scale:.2f}pt, {line}, {marks_of_curve}"
