"""The dark and light looks. Widgets name a tone and leave the colour to the theme."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from string import Template

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from kalidar.folders import resource


class Tone(StrEnum):
    PLAIN = "plain"
    MUTED = "muted"
    ACCENT = "accent"  # on a button: the one to press next
    GOOD = "good"
    WARNING = "warning"
    DANGER = "danger"


@dataclass(frozen=True)
class Theme:
    name: str
    window: str
    surface: str  # plots and fields
    raised: str  # buttons and titles
    border: str
    plain: str
    muted: str
    accent: str
    good: str
    warning: str
    danger: str
    curves: tuple[str, ...]  # told apart with any colour vision (after Okabe and Ito, 2008)

    def colour(self, tone: Tone) -> QColor:
        return QColor(getattr(self, tone))


DARK = Theme(
    name="dark",
    window="#1b1f27",
    surface="#12151b",
    raised="#2a303c",
    border="#3b4352",
    plain="#e4e8ef",
    muted="#98a2b3",
    accent="#56b4e9",
    good="#4cc38a",
    warning="#f5b73d",
    danger="#ff6b62",
    curves=("#56b4e9", "#e69f00", "#2fc59a", "#cc79a7", "#f0e442", "#f0783c"),
)
LIGHT = Theme(
    name="light",
    window="#eef0f4",
    surface="#ffffff",
    raised="#dfe3ea",
    border="#b9c0cc",
    plain="#1a1f29",
    muted="#5b6575",
    accent="#0067a5",
    good="#13733f",
    warning="#945a00",
    danger="#c4261d",
    curves=("#0072b2", "#d55e00", "#009e73", "#b5558d", "#8a7d00", "#56b4e9"),
)
THEMES = {theme.name: theme for theme in (DARK, LIGHT)}

_STYLE = Template("""
QToolTip { color: $plain; background: $raised; border: 1px solid $border; padding: 4px; }
QToolBar { border: none; spacing: 4px; padding: 2px 6px; }
QDockWidget::title { background: $raised; padding: 4px 8px; }
QMainWindow::separator { background: $window; width: 5px; height: 5px; }
QLineEdit { border: 1px solid $border; border-radius: 3px; padding: 1px 2px; background: $surface; }
QLineEdit:focus { border-color: $accent; }
QAbstractSpinBox QLineEdit, QComboBox QLineEdit { border: none; padding: 0; }
QCheckBox::indicator, QGroupBox::indicator { width: 12px; height: 12px; border: 1px solid $muted;
                                             border-radius: 2px; background: $surface; }
QCheckBox::indicator:checked, QGroupBox::indicator:checked { background: #56b4e9; image: url("$tick"); }
QCheckBox::indicator:disabled { border-color: $border; background: $border; }
QStatusBar::item { border: none; }
QGroupBox { border: none; border-top: 1px solid $border; margin-top: 0.9em; padding-top: 0.6em;
            font-weight: bold; }
QGroupBox::title { subcontrol-origin: margin; left: 0px; top: 0.2em; padding-right: 6px; color: $muted; }
QLabel[tone=muted] { color: $muted; }
QLabel[tone=accent] { color: $accent; }
QLabel[tone=good] { color: $good; }
QLabel[tone=warning] { color: $warning; }
QLabel[tone=danger] { color: $danger; }
QPushButton[tone=accent], QPushButton[tone=warning], QPushButton[tone=danger] {
    border: none; border-radius: 4px; padding: 5px 12px; font-weight: bold; color: $surface; }
QPushButton[tone=accent] { background: $accent; }
QPushButton[tone=warning] { background: $warning; }
QPushButton[tone=danger] { background: #cf2a20; color: white; }
QPushButton[tone=accent]:pressed, QPushButton[tone=warning]:pressed, QPushButton[tone=danger]:pressed,
QPushButton[tone=accent]:disabled, QPushButton[tone=warning]:disabled, QPushButton[tone=danger]:disabled {
    background: $raised; color: $muted; }
QPushButton#large { font-size: 13pt; padding: 0 16px; }
QToolButton[tone=warning] { background: $warning; color: $surface; border-radius: 3px; padding: 2px 6px; }
QToolButton#view { border: 1px solid $border; border-radius: 3px; padding: 1px 10px; }
QToolButton#view:checked { background: $accent; border-color: $accent; color: $surface; }
QLabel#title { font-size: 12pt; font-weight: bold; }
QLabel#badge { background: #8e3fd1; color: white; border-radius: 3px; padding: 1px 10px; font-weight: bold; }
QLabel#armed { background: $warning; color: $surface; border-radius: 3px; font-weight: bold;
               qproperty-alignment: AlignCenter; padding: 0 6px; }
QFrame#banner { border: 1px solid $border; border-radius: 4px; background: $raised; }
QFrame#banner[tone=danger] { border: 2px solid $danger; }
QFrame#banner[tone=warning] { border: 1px solid $warning; }
""")

_current = DARK


def current_theme() -> Theme:
    """Widgets that paint for themselves ask again on `QEvent.Type.PaletteChange`."""
    return _current


def apply_theme(theme: Theme) -> None:
    global _current
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    style_sheet = _STYLE.substitute(tick=resource("icons", "tick.png").as_posix(), **asdict(theme))
    _current = theme
    if application.styleSheet() == style_sheet:
        return
    if not application.styleSheet():
        application.setStyle("Fusion")
    application.styleHints().setColorScheme(Qt.ColorScheme.Dark if theme is DARK else Qt.ColorScheme.Light)
    application.setPalette(_palette(theme))
    application.setStyleSheet(style_sheet)


def set_tone(widget: QWidget, tone: Tone) -> None:
    """Colour a label's text, or fill a button (accent, warning and danger)."""
    if widget.property("tone") != tone.value:
        widget.setProperty("tone", tone.value)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def _palette(theme: Theme) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.raised), QColor(theme.window))
    texts = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
    colours = dict.fromkeys(texts, theme.plain) | {
        role.Base: theme.surface,
        role.AlternateBase: theme.window,
        role.ToolTipBase: theme.raised,
        role.PlaceholderText: theme.muted,
        role.Highlight: theme.accent,
        role.Accent: theme.accent,
        role.HighlightedText: theme.surface,
        role.Link: theme.accent,
    }
    for each, colour in colours.items():
        palette.setColor(each, QColor(colour))
    faded = QColor(theme.muted)
    faded.setAlphaF(0.65)
    for each in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, each, faded)
    return palette
