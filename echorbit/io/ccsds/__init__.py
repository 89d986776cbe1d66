"""The CCSDS navigation messages: TDM, OMM, OEM and OPM."""
