"""A dialog for a folder's pattern, which shows what it makes of the first files."""

from dataclasses import replace

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QLabel, QLineEdit, QVBoxLayout, QWidget

from ...batch.item import described
from ...batch.plan import columns_of
from ...batch.setup_file import Choices
from ...core.words import count
from ..editing.folder import FolderWork

_ABOUT = (
    "Give a file's path below the folder, with a word in braces for each part that varies. {c}, "
    "{z} and {t} join channels, slices and frames into one image. Other words become columns."
)
_SHOWN = 5


class PatternDialog(QDialog):
    def __init__(self, work: FolderWork, parent: QWidget) -> None:
        super().__init__(parent)
        self._folder = folder = work.require()
        self.setWindowTitle("File names")
        self.setMinimumWidth(560)
        suggested = folder.setup.options.pattern or folder.suggestion() or ""
        self.field, self.preview, about = QLineEdit(suggested), QLabel(), QLabel(_ABOUT)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.ok, layout = buttons.buttons()[0], QVBoxLayout(self)
        for label in (about, self.preview):
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setWordWrap(True)
        for part in (about, self.field, self.preview, buttons):
            layout.addWidget(part)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.field.textChanged.connect(self._show)
        self._show()

    def setup(self) -> Choices:
        """The folder's, with this pattern and those groups that it still names."""
        setup, pattern = self._folder.setup, self.field.text().strip() or None
        options = replace(setup.options, pattern=pattern, group_by=None)
        known = columns_of([item.ref for item in self._folder.items], options)
        groups = [name for name in setup.options.groups() if name in known]
        return replace(setup, options=replace(options, group_by=",".join(groups) or None))

    def _show(self) -> None:
        try:
            options = self.setup().options
            images = self._folder.require_fit(options)
            lines = [described(image, options) for image in images[:_SHOWN]]
            self.preview.setText("\n".join([f"{count(len(images), 'image')}:", *lines]))
            self.ok.setEnabled(True)
        except ValueError as error:
            self.preview.setText(str(error))
            self.ok.setEnabled(False)


def ask_pattern(work: FolderWork, parent: QWidget) -> None:
    work.save()
    if (dialog := PatternDialog(work, parent)).exec():
        work.use(dialog.setup())
    dialog.deleteLater()
