signals:
  EMCDSignal:
    signal_type: EMCD
    signal_dimension: 1
    dtype: real
    lazy: False
    module: emcd_hs.signals
  LazyEMCDSignal:
    signal_type: EMCD
    signal_dimension: 1
    dtype: real
    lazy: True
    module: emcd_hs.signals
  EMCDImages:
    signal_type: EMCD
    signal_dimension: 2
    dtype: real
    lazy: False
    module: emcd_hs.signals
  LazyEMCDImages:
    signal_type: EMCD
    signal_dimension: 2
    dtype: real
    lazy: True
    module: emcd_hs.signals
