# PyInstaller's recipe: one folder with a console program and a windowed one. freeze.py runs it.

import re
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(SPECPATH).parent
SOURCE_ROOTS = [ROOT / "app", ROOT / "instruments"]

# Commands, methods and experiments are imported by name, where PyInstaller cannot follow.
sources = {
    ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
    for root in SOURCE_ROOTS
    for path in root.rglob("*.py")
    if path.stem != "__main__"
}
# numba caches a function's machine code only if it finds the source file.
with_kernels = [name for name, path in sources.items() if "kalidar.compiled" in path.read_text("utf-8")]


def needed_by(distribution):
    """It and all that it depends on, without optional extras."""
    wanted = [Requirement(line) for line in metadata.requires(distribution) or ()]
    names = [each.name for each in wanted if not each.marker or each.marker.evaluate({"extra": ""})]
    return {canonicalize_name(distribution)}.union(*map(needed_by, names))


needed = needed_by("kalidar")
UNUSED_SCIPY = "cluster datasets fft fftpack integrate interpolate io misc odr optimize signal sparse spatial stats"
UNUSED_MODULES = [
    # Libraries import optional partners if they find them, so all else in the environment is kept out.
    *(
        module
        for module, distributions in metadata.packages_distributions().items()
        if needed.isdisjoint(map(canonicalize_name, distributions))
    ),
    *(f"PySide6.Qt{name}" for name in ("DBus", "Network", "Qml", "Quick", "Sql", "Test", "UiTools", "Xml")),
    *(f"scipy.{name}" for name in UNUSED_SCIPY.split()),
    *(f"pyqtgraph.{name}" for name in ("examples", "jupyter", "opengl")),
    *("tkinter", "PIL._avif", "PIL._webp", "PIL._imagingcms", "nis", "readline", "pydoc_data"),
    *(f"numba.np.ufunc.{name}" for name in ("omppool", "tbbpool")),
]
UNUSED_FILES = re.compile(
    r"PySide6/(Qt/)?translations/|mpl-data/(sample_data|fonts/(afm|pdfcorefonts))/"
    r"|plugins/(egldeviceintegrations|generic|networkinformation|tls|platformthemes/libqgtk)"
    r"|plugins/platforms/(lib)?q(eglfs|linuxfb|minimal|vkkhrdisplay|vnc)|Qt6(EglFS|EglFs|Network|Qml|Quick)"
    r"|plugins/imageformats/(lib)?q(gif|icns|pdf|tga|tiff|wbmp|webp)|virtualkeyboard|opengl32sw"
    r"|DejaVuSerif(-|\.)|DejaVuSansMono-|BoldOblique"
    # Only the GTK theme, left out above, needs these.
    r"|^lib(gtk|gdk|atk|atspi|cairo|pango|epoxy|pixman|gio-|gmodule|gobject|harfbuzz|fribidi|thai|datrie)"
    r"|^lib(jpeg\.|mount|blkid|selinux|graphite2)"
)

analysis = Analysis(
    [str(ROOT / "app" / "kalidar" / "__main__.py")],
    pathex=[str(root) for root in SOURCE_ROOTS],
    datas=[(str(ROOT / "resources"), "kalidar/resources")],
    hiddenimports=[*sources, "serial.urlhandler.protocol_socket", "serial.urlhandler.protocol_rfc2217"],
    excludes=UNUSED_MODULES,
    hooksconfig={"matplotlib": {"backends": ["Agg"]}},
    module_collection_mode=dict.fromkeys(with_kernels, "py"),
)
binaries, datas = (
    [entry for entry in entries if not UNUSED_FILES.search(Path(entry[0]).as_posix())]
    for entries in (analysis.binaries, analysis.datas)
)
archive = PYZ(analysis.pure)
programs = [
    EXE(
        archive,
        analysis.scripts,
        exclude_binaries=True,
        name=name,
        console=console,
        icon=str(ROOT / "resources" / "icons" / "kalidar.ico"),
    )
    for name, console in (("kalidar", True), ("kalidar-window", False))
]
COLLECT(*programs, binaries, datas, name="kalidar")
