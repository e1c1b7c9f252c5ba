from firmgrid.cli.commands import main

main()
