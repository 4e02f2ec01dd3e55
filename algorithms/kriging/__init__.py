from .crossvalidatekriging import CrossValidateKriging
from .krige import Krige
from .krigesimulate import KrigeSimulate
from .localvariograms import LocalVariograms

TOOLS: list[type] = [Krige, KrigeSimulate, LocalVariograms, CrossValidateKriging]
