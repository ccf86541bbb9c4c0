from opsa_uq.cli import main

main()
