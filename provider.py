"""What QGIS loads: the plugin and its Processing provider."""

from __future__ import annotations

from importlib import import_module

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.common.base import FAMILIES, ICON
from .algorithms.common.chains import load_chains
from .algorithms.common.compat import mend_batch_reports
from .algorithms.common.settings import SETTINGS


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "landlore"

    def name(self) -> str:
        return "Landlore"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def load(self) -> bool:
        try:
            from processing.core.ProcessingConfig import ProcessingConfig, Setting
        except ImportError:  # A standalone script has no options dialog.
            return super().load()
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        for name, (label, default) in SETTINGS.items():
            ProcessingConfig.addSetting(Setting(self.name(), name, label, default))
        ProcessingConfig.readSettings()
        mend_batch_reports()
        return super().load()

    def unload(self) -> None:
        try:
            from processing.core.ProcessingConfig import ProcessingConfig
        except ImportError:
            return
        for name in SETTINGS:
            ProcessingConfig.removeSetting(name)

    def loadAlgorithms(self) -> None:
        for family in FAMILIES:
            for tool in import_module(f".algorithms.{family}", __package__).TOOLS:
                self.addAlgorithm(tool())
        # A chain looks its steps up in the registry, which lists a provider only once it is loaded.
        if QgsApplication.processingRegistry().providerById(self.id()):
            for chain in load_chains():
                self.addAlgorithm(chain)


class Plugin:
    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            self.provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
